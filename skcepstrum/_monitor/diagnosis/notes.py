"""What the explanations of a model cannot tell."""

from itertools import compress

from ..profile.plant import Plant
from ..profile.summary import Profile
from .sentences import listed

LOOP_DEVIATIONS = "The deviation of a loop's measurement is its distance from the set-point."


def limits(names: list[str], plant: Plant, profile: Profile | None) -> list[str]:
    """Return a note for each limit."""
    notes = []
    if plant.reference is None:
        notes.append(
            "Stateless features give no model of the plant, so a deviation is the distance from "
            'the healthy mean, if that is known. Fit with features="all" for more.'
        )
    if profile is None:
        return [
            *notes,
            "This model is from an older version, so it knows neither which inputs training "
            "covered nor which are under feedback. Fit it again for full explanations.",
        ]
    if controlled := list(compress(names, profile.is_controlled)):
        notes.append(
            f"Feedback seems to move {listed(controlled)} in response to the outputs. The "
            "deviation of an output that a controller holds is undefined: an offset of its sensor, "
            "or a change in the plant, shows in the input instead."
        )
    if wandering := list(compress(names[plant.n_inputs :], profile.wanders)):
        notes.append(
            f"The inputs do not fix the level of {listed(wandering)}. The deviation of such an "
            "output counts from just before its first event in each run, or else from the run's "
            "start, and may drift while the plant is healthy."
        )
    return notes
