"""Forecasting when a health index reaches a limit."""

from .forecast import Forecast, time_to_limit

__all__ = ["Forecast", "time_to_limit"]
