"""The options of a cepstrum estimate, checked once for functions and estimators alike."""

from collections.abc import Sized
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

from ..._utils.validation import check_choice, check_integer

SPECTRAL_METHODS = ("welch", "multitaper")
METHODS = (*SPECTRAL_METHODS, "varx", "subspace")
_NOT_KEYWORDS = ("n_coefficients", "lags")
_SCIPY_NAMES = {"window": "taper"}


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `mimo_cepstrum`, which documents them, and ``lags``.

    ``lags`` holds the fewest and the most lags that an autoregression may choose. It is no
    argument: `methods.resolve` derives it from ``order``.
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
    max_delay: int | None = None
    lags: tuple[int, int] | None = None

    @classmethod
    def from_keywords(cls, n_coefficients: int, keywords: dict[str, Any]) -> "Options":
        """Read a function's ``**options``, and name any that is not one."""
        known = [field.name for field in fields(cls) if field.name not in _NOT_KEYWORDS]
        for name in keywords:
            if name not in known:
                guesses = (
                    [_SCIPY_NAMES[name]] if name in _SCIPY_NAMES else get_close_matches(name, known)
                )
                hint = f" Did you mean {guesses[0]}?" if guesses else ""
                raise TypeError(
                    f"Unknown option {name!r}.{hint} The options are {', '.join(known)}."
                )
        return cls(n_coefficients, **keywords)

    def __post_init__(self) -> None:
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

    @property
    def lag_range(self) -> range:
        """The lengths of autoregression to choose from, once they are resolved."""
        assert self.lags is not None
        return range(self.lags[0], self.lags[1] + 1)
