"""The registry that says what each feature family is.

It only grows. A saved model names the version of each of its families, so a changed formula is a
new entry with the next version, and the old entry stays. `fit` takes the newest. The rules that
choose settings are free to change, because their results are saved.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._numerics.cepstrum.options import Options
from .._utils.validation import check_choice
from . import cepstra, channels, signals, spectra
from .base import Extractor, Settings, Shape

KINDS = ("dynamics", "gain", "level", "coupling")

_SETS = ("all", "signature")
_ANY_WINDOW = Shape(0, 1, sys.maxsize)
_LEAST_FOR_REFERENCE = 16  # samples in a window, under which a signature does without residuals


def _no_settings(options: Options, shape: Shape) -> Settings:
    return {}


class Family(NamedTuple):
    """One version of a family of features."""

    build: Callable[[Settings, Shape], Extractor]
    choose_settings: Callable[[Options, Shape], Settings] = _no_settings
    needs_reference: bool = True
    needs_steady: bool = False
    of_moments: bool = False  # whether it reads no more than means and variances of the errors
    additive: bool = False  # whether the changes that faults in cascade make add up
    in_all: Literal["always", "without inputs", "never"] = "never"
    in_signature: bool = False  # beside the families of "all"


_of_signals = partial(Family, needs_reference=False, in_signature=True)


FAMILIES: dict[tuple[str, int], Family] = {
    ("system", 1): Family(
        cepstra.system, cepstra.system_settings, needs_reference=False, additive=True
    ),
    ("gain", 1): Family(
        cepstra.gain, cepstra.system_settings, needs_reference=False, additive=True
    ),
    ("input", 1): Family(
        cepstra.inputs, cepstra.input_settings, needs_reference=False, additive=True
    ),
    ("output", 1): Family(
        cepstra.outputs, cepstra.output_settings, needs_reference=False, additive=True
    ),
    ("residual", 1): Family(cepstra.residual, cepstra.residual_settings),
    ("matrix", 1): Family(cepstra.matrix, cepstra.matrix_settings),
    ("channel", 1): Family(channels.channel, channels.channel_settings, in_all="always"),
    ("level", 1): Family(channels.level, in_all="always"),
    ("energy", 1): Family(channels.energy, in_all="always"),
    ("stuck", 1): Family(channels.stuck, in_all="always"),
    ("coupling", 1): Family(channels.coupling, in_all="always"),
    ("correlation", 1): Family(channels.correlation, in_all="always"),
    ("bias", 1): Family(channels.bias, needs_steady=True, of_moments=True),
    ("scatter", 1): Family(
        channels.scatter, channels.scatter_settings, needs_steady=True, of_moments=True
    ),
    ("discord", 1): Family(channels.discord, channels.scatter_settings, of_moments=True),
    # The reference cancels a steady tone whatever its strength. Raw power shows that strength,
    # but would follow the inputs if there were any.
    ("power", 1): Family(channels.power, needs_reference=False, in_all="without inputs"),
    ("values", 1): _of_signals(signals.values),
    ("moments", 1): _of_signals(signals.moments),
    ("profile", 1): _of_signals(signals.profile, signals.profile_settings),
    ("wavelet", 1): _of_signals(signals.wavelet),
    ("pairs", 1): _of_signals(signals.pairs, signals.pair_settings),
    ("spectrum", 1): _of_signals(spectra.spectrum, spectra.spectrum_settings),
    ("envelope", 1): _of_signals(spectra.envelope, spectra.envelope_settings),
    ("cepstrum", 1): _of_signals(spectra.cepstrum, spectra.cepstrum_settings),
    ("rahmonics", 1): _of_signals(spectra.rahmonics, spectra.rahmonic_settings),
    ("impacts", 1): _of_signals(spectra.impacts, spectra.impact_settings),
}


def newest_versions() -> dict[str, int]:
    """Return the version of each family that a new model gets, in the order of registration."""
    return {name: max(v for other, v in FAMILIES if other == name) for name, _ in FAMILIES}


def choose_families(features: object, shape: Shape = _ANY_WINDOW) -> list[tuple[str, int]]:
    """Expand the ``features`` parameter into the name and version of each family, once."""
    newest = newest_versions()
    names = [features] if isinstance(features, str) else features
    if not isinstance(names, list | tuple | np.ndarray) or not len(names):
        raise ValueError(
            f"features must be one of {(*_SETS, *newest)} or a list of them; got {features!r}."
        )
    chosen = []
    for name in names:
        check_choice("features", name, (*_SETS, *newest))
        if name in _SETS:
            chosen += [key for key in newest.items() if _is_in(name, FAMILIES[key], shape)]
        else:
            chosen.append((str(name), newest[name]))
    return list(dict.fromkeys(chosen))


def _is_in(name: str, family: Family, shape: Shape) -> bool:
    in_all = family.in_all == "always" or (family.in_all != "never" and not shape.n_inputs)
    if name == "all":
        return in_all
    too_short = family.needs_reference and shape.n_times < _LEAST_FOR_REFERENCE
    return family.in_signature or (in_all and not too_short)


def needs_healthy_class(features: object) -> bool:
    """Tell whether the reference must be of health. A signature can compare with any class."""
    return "signature" not in np.atleast_1d(np.asarray(features, dtype=object))


def needs_reference(features: object, shape: Shape = _ANY_WINDOW) -> bool:
    """Tell whether the ``features`` parameter asks for any family that is learnt from data."""
    return any(FAMILIES[key].needs_reference for key in choose_families(features, shape))


def needs_steady(features: object) -> bool:
    """Tell whether the ``features`` parameter asks for any family that reads a steady model."""
    return any(FAMILIES[key].needs_steady for key in choose_families(features))


def reads_residuals(features: object) -> bool:
    """Tell whether the ``features`` parameter asks for residuals, and beyond "all" for no more."""
    families = [FAMILIES[key] for key in choose_families(features)]
    return needs_reference(features) and all(
        f.needs_reference or f.in_all != "never" for f in families
    )


def family_of(feature_name: str) -> Family | None:
    """Return the family that gives a feature this name, even behind a FeatureUnion's prefix."""
    stem, *rest = feature_name.rpartition("__")[2].split("_")
    name = "system" if stem == "gram" else stem
    family = FAMILIES.get((name, newest_versions().get(name, 0)))
    # A signature's names end in a channel. Without one, "cepstrum_1" is a column of the user's.
    return None if family and family.in_signature and len(rest) < 2 else family
