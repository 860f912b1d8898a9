"""The monitor and its stream, from format 1 to format 2."""

import numpy as np

from ..._persistence.records import State, record

_DEFAULT_RATE = 0.01


def migrate_monitor(state: State) -> State:
    """Return a monitor's state; the estimators in it are migrated already."""
    state = dict(state)
    state["_rate_given"] = state["false_alarm_rate"] != _DEFAULT_RATE
    if "offset_" not in state:
        return state
    scorer = record(
        "window scorer",
        transformer=state.pop("transformer_"),
        detector=state.pop("detector_"),
        window_size=state["window_size_"],
        step=state["step_"],
        max_gap=state["max_gap_"],
        baseline=state.pop("_baseline"),
        drift=state["drift_"],
        max_drift=state["max_drift"],
    )
    channels = state.pop("_channels")
    intake = record(
        "intake",
        columns=record("columns", channels=record("channels", **channels)),
        clock=record("clock", **state.pop("_timing")),
    )
    engine = record(
        "engine", intake=intake, scorer=scorer, max_gap=state["max_gap_"], checks_plant=False
    )
    return state | {"engine_": engine, "n_inputs_": channels["n_inputs"], "notes_": []}


def migrate_stream(state: State) -> State:
    """Return a stream's state; the monitor and the windower in it are migrated already."""
    monitor, windower = state["_monitor"], state["_windower"]
    progress = record(
        "engine state",
        intake=record(
            "intake state", last_time=state["_last_time"], first_steps=state["_first_steps"]
        ),
        scorer=record("window state", windower=windower, verdict=np.array([state["_score"]])),
        missing_for=windower.missing_for.copy(),
        score=state["_score"],
    )
    return {"_engine": monitor.engine_, "_offset": monitor.offset_, "_state": progress}
