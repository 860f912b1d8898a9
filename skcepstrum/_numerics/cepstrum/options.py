"""The options of a cepstrum estimate, checked once for functions and estimators alike."""

from collections.abc import Sized
from dataclasses import InitVar, dataclass
from typing import Any

from ..._utils.validation import check_choice, check_integer

SPECTRAL_METHODS = ("welch", "multitaper")
METHODS = (*SPECTRAL_METHODS, "varx", "subspace")


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `mimo_cepstrum`, which documents them, and two more.

    ``max_delay`` is the longest dead time to look for, in samples: None for the default, 0 for no
    search. ``lags`` holds the fewest and the most lags that an autoregression may choose.
    """

    n_coefficients: int
    method: str = "welch"
    nperseg: int | None = None
    noverlap: int | None = None
    nfft: int | None = None
    taper: Any = "hann"
    detrend: str | bool = "constant"
    detrend_segments: bool | None = None
    n_tapers: int | None = None
    order: int | None = None
    # Kept out of ``fields(Options)``, which the transformer reads as a list of its parameters.
    max_delay: InitVar[int | None] = None
    lags: InitVar[tuple[int, int] | None] = None

    def __post_init__(self, *extras: Any) -> None:
        for name, value in zip(("max_delay", "lags"), extras, strict=False):
            object.__setattr__(self, name, value)
        check_integer("n_coefficients", self.n_coefficients, 0)
        check_choice("method", self.method, METHODS)
        check_choice("detrend", self.detrend, ("constant", "linear", False))
        check_choice("detrend_segments", self.detrend_segments, (None, True, False))
        minima = {
            "nperseg": 2,
            "noverlap": 0,
            "nfft": max(2 * self.n_coefficients, 2),
            "n_tapers": 1,
            "order": 1,
            "max_delay": 0,
        }
        for name, minimum in minima.items():
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), minimum)

    @property
    def taper_length(self) -> int | None:
        """The length of a taper given as numbers; None for one given by name."""
        match self.taper:
            case str() | (str(), *_):
                return None
            case Sized():
                return len(self.taper)
        return None


@dataclass(frozen=True)
class ResolvedOptions(Options):
    """Options in which every default is filled in: what `resolve` returns."""

    max_delay: int = 0
    lags: tuple[int, int] | None = None
