"""The transformer, the detector and the classifier, from format 1 to format 2."""

import numpy as np

from ..._persistence.records import State, record
from .defaults import ALL, STATELESS, family_names, family_settings

_OPTIONS = (
    "n_coefficients",
    "method",
    "nperseg",
    "noverlap",
    "nfft",
    "taper",
    "detrend",
    "detrend_segments",
    "n_tapers",
    "order",
)
_NOT_ADDITIVE = tuple(f"{name}_" for name in (*ALL, "power", "residual", "matrix"))


def migrate_transformer(state: State) -> State:
    """Write down the recipe that format 1 worked out from the parameters at every transform."""
    if "n_times_" not in state:
        return state
    n_inputs, arrays = state["n_inputs"], state["reference_"]
    names = family_names(state["features"], n_inputs)
    reference, order = None, 0
    if not set(names) <= set(STATELESS):
        if arrays is None:  # the features were changed after fit, which left it unfitted
            return {name: value for name, value in state.items() if not name.endswith("_")}
        fields = dict(arrays)
        fields["rarely_repeats"] = fields.pop("restless")
        reference, order = record("linear reference", **fields), len(arrays["taps"]) - 1
    shape = {
        "n_inputs": n_inputs,
        "n_outputs": state["n_features_in_"] - n_inputs,
        "n_times": state["n_times_"],
        "reference_order": order,
    }
    options = {name: state[name] for name in _OPTIONS} | {"max_delay": 0}
    steps = tuple(
        record(
            "recipe step", name=name, version=1, settings=family_settings(name, options, **shape)
        )
        for name in names
    )
    recipe = record("recipe", shape=record("window shape", **shape), steps=steps, requested=options)
    unknown = dict.fromkeys(["_channel_names", "_training_checksums"])
    return state | unknown | {"recipe_": recipe, "reference_": reference}


def migrate_detector(state: State) -> State:
    """Gather the arrays of the fingerprint into a record."""
    if "offset_" not in state:
        return state
    state = dict(state)
    state["_fingerprint"] = record(
        "fingerprint",
        centres=state["fingerprints_"],
        scale=state.pop("_scale"),
        directions=state.pop("_directions"),
        discounts=state.pop("_discounts"),
    )
    state["_calibration"] = record("calibration", **state["_calibration"])
    return state | {"_rate_in_use": state["false_alarm_rate"], "_normal_label": None}


def migrate_classifier(state: State) -> State:
    """Gather the arrays of the classes into a record, and settle the two special labels."""
    if "means_" not in state:
        return state
    state, labels = dict(state), state["classes_"].tolist()
    state["_discriminant"] = record(
        "gaussian classes",
        centres=state["means_"],
        scales=state.pop("_scales"),
        whitener=state.pop("_whitener"),
    )
    state["_pool"] = state["_discriminant"]  # format 1 named faults by that model alone
    normal, unknown = state["normal_label"], state["unknown_label"]
    state["_normal"] = labels.index(normal) if normal in labels else None
    names = state.get("feature_names_in_", ())
    state["_additive"] = not any(name.startswith(_NOT_ADDITIVE) for name in names)
    state["_answers"] = state["classes_"]
    if unknown is not None:
        mixed = isinstance(unknown, str) != isinstance(labels[0], str)
        state["_answers"] = np.array([*labels, unknown], dtype=object if mixed else None)
    return state
