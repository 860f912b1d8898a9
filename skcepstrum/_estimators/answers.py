"""What the classifiers' answers share: log odds, and a label for "none of these"."""

from numbers import Real
from typing import Any

import numpy as np

from .._numerics.linalg import TINY
from .._utils.arrays import Array, Floats
from .labels import RE_ENCODING, Labels


def log_odds(probabilities: Floats) -> Floats:
    """Return the log odds of each class against the rest; of two classes, only the second's."""
    others = probabilities @ (1 - np.eye(probabilities.shape[1]))  # 1 - p would round to zero
    odds = np.log(probabilities + TINY) - np.log(others + TINY)
    return odds[:, 1] if odds.shape[1] == 2 else odds


def name_classes(classes: Array, best: Array, known: Array, unknown_label: Any) -> Array:
    """Return the label of each ``best`` class, or ``unknown_label`` where it is not ``known``."""
    check_unknown_label(unknown_label, classes)
    return np.array([*classes.tolist(), unknown_label])[np.where(known, best, -1)]


def check_unknown_label(label: Any, classes: Array, *, unless_re_encoded: bool = False) -> None:
    """Require None, or a label that is no class and can be scored beside the classes.

    The tools that re-encode labels mostly ask for probabilities, which need no such label.
    """
    labels = Labels(classes.tolist(), np.arange(len(classes)))
    if label is None or (unless_re_encoded and labels.may_be_re_encoded):
        return
    if isinstance(labels.classes[0], str):
        fits, wanted = isinstance(label, str), 'text, such as "unknown"'
    else:
        fits = isinstance(label, Real) and float(label).is_integer()
        wanted = "a whole number, such as -1"
    if not fits:
        note = f" If your labels are text: {RE_ENCODING}" if labels.may_be_re_encoded else ""
        raise ValueError(
            f"unknown_label={label!r} cannot be scored beside labels such as "
            f"{labels.classes[0]!r}. Choose {wanted}.{note}"
        )
    if label in labels.classes:
        raise ValueError(f"unknown_label={label!r} is a class; choose another.")
