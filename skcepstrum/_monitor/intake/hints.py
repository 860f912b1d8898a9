"""Noticing columns that are plainly no ordinary sensors, where no parameter says so.

These are this project's own rules of thumb. They choose warnings, and never change a model.
"""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from ..._logs.names import is_asset_name, quote_some
from ..._logs.table.channels import plain_columns
from ..._logs.table.columns import Columns, Flag
from ..._utils.arrays import Array, Floats
from ..._utils.warnings import gather_findings
from .datums import DAY, Timetable, wrapped
from .intake import Intake, Samples
from .layout import flag_runs

_ROWS, _LEAST_ROWS = 2**15, 100  # that are looked at
_MOST_ASSETS, _LEAST_BLOCK = 1000, 50  # rows in a block of one asset, on average
_JUMP, _ROUGHER = 3.0, 1.5  # times a large step from row to row; times the mean step
_QUIET = 0.2  # of a channel's movement while the plant runs
_TIMETABLED = 0.25  # the share of what the inputs leave unexplained that a timetable leaves


def hints(tables: Sequence[pd.DataFrame], logs: Sequence[Samples], intake: Intake) -> Iterator[str]:
    """Yield a note for each parameter that the longest log evidently needs."""
    number = int(np.argmax([len(table) for table in tables]))
    table, columns = plain_columns(tables[number].iloc[:_ROWS]), intake.columns
    if len(table) < _LEAST_ROWS:
        return
    if fleet := fleet_hint(table) or _block_hint(tables, columns):
        yield fleet
        return
    with gather_findings():
        values = pd.DataFrame(columns.read(table), columns=columns.names)
    values = values.where(np.isfinite(values))
    declared = [columns.names[datum.channel] for datum in intake.datums]
    plain = {name: x.dropna().to_numpy() for name, x in values.drop(columns=declared).items()}
    plain = {name: x for name, x in plain.items() if len(x) >= _LEAST_ROWS}
    angles = [name for name, x in plain.items() if _wraps(x)]
    counters = [name for name, x in plain.items() if name not in angles and _counts(x)]
    if angles:
        yield (
            f"The jumps of {quote_some(angles)} look like the wraps of an angle, and would blunt "
            f"the model. If they are, pass angles={[*_declared(intake, True), *angles]}."
        )
    if counters:
        yield (
            f"The readings of {quote_some(counters)} only rise, or restart, as a totaliser's do. "
            f"To watch the increase, pass counters={[*_declared(intake, False), *counters]}."
        )
    if columns.running is None and (flag := _running_flag(table, values, columns.n_inputs)):
        yield (
            f"The plant seems to stop whenever {flag!r} is off or zero, and stops that are "
            f"learnt as operation blunt the model. If so, pass running={flag!r}."
        )
    elif intake.timetable is None and table.index.dtype.kind == "M":
        outputs = columns.names[columns.n_inputs :]
        timed = _timetabled(logs[number], columns.n_inputs, intake.clock.period)
        if names := [outputs[k] for k in timed if outputs[k] not in angles + counters]:
            yield (
                f"The hour and the weekday explain most of what the inputs do not in "
                f"{quote_some(names)}. That counts as noise unless you pass calendar=True."
            )


def _declared(intake: Intake, is_angle: bool) -> list[str]:
    """Name the angles, or the counters, that the user has declared."""
    return [intake.columns.names[d.channel] for d in intake.datums if bool(d.turn) == is_angle]


def fleet_hint(table: pd.DataFrame) -> str | None:
    """Name the column that tells apart the plants in one table, if there plainly is one.

    Either it puts repeated or unsorted times in order, or its values take turns from row to row,
    and each row continues the last one with the same value far better than the row before it.
    """
    is_ordered = table.index.is_monotonic_increasing and table.index.is_unique
    table = plain_columns(table if not is_ordered else table.iloc[:_ROWS])
    numbers = (
        table.select_dtypes(["integer", "floating"], exclude="timedelta")
        .iloc[:_ROWS]
        .reset_index(drop=True)
    )
    for name, cells in table.items():
        if cells.dtype.kind in "bmM" or (
            cells.dtype.kind == "f" and (cells.iloc[:_LEAST_ROWS] % 1).any()
        ):
            continue
        assets, kinds = pd.factorize(cells)
        if assets.min(initial=0) < 0 or not 1 < len(kinds) <= min(_MOST_ASSETS, len(table) / 20):
            continue
        if is_ordered:
            others = numbers.drop(columns=name, errors="ignore").astype(float)
            is_fleet = np.mean(np.diff(assets) != 0) > 0.5 and (
                others.groupby(assets).diff().abs().mean() < 0.5 * others.diff().abs().mean()
            ).sum() >= max(others.shape[1] / 2, 1)
        else:
            pairs = pd.MultiIndex.from_arrays([assets, table.index])
            is_fleet = pairs.duplicated().mean() < 0.01 < 0.25 < table.index.duplicated().mean()
        if is_fleet:
            return _advise_fleet(name, len(kinds))
    return None


def _block_hint(tables: Sequence[pd.DataFrame], columns: Columns) -> str | None:
    """Name an unused text column that cuts the logs into blocks of different machines.

    Its name says so, or a channel jumps where the blocks meet, or is much rougher in one of them.
    A column of shifts or batches on one machine shows neither.
    """
    used = {*columns.channels.names, *(columns.running.column.names if columns.running else [])}
    for name, dtype in tables[0].dtypes.items():
        if dtype.kind not in "OU" or str(name) in used:
            continue
        if not all(list(table.columns).count(name) == 1 for table in tables):
            continue
        cells = pd.concat(plain_columns(table[[name]]) for table in tables)[name]
        assets, kinds = pd.factorize(cells)
        seams = np.diff(assets) != 0
        if assets.min() < 0 or len(kinds) < 2 or _LEAST_BLOCK * (seams.sum() + 1) > len(cells):
            continue
        if is_asset_name(str(name)):
            return _advise_fleet(name, len(kinds))
        with gather_findings():
            values = pd.DataFrame(np.vstack([columns.read(table) for table in tables]))
        moves = values.where(np.isfinite(values)).diff().abs().iloc[1:, columns.n_inputs :]
        usual = moves[~seams].groupby(assets[1:][~seams]).mean()
        jumps = moves[seams].median() > _JUMP * moves[~seams].quantile(0.9)
        is_rougher = (usual.max() > _ROUGHER * usual.min()) & (seams.sum() < len(kinds))
        if ((jumps | is_rougher) & (usual.min() > 0)).any():
            return _advise_fleet(name, len(kinds))
    return None


def _advise_fleet(name: Hashable, n_plants: int) -> str:
    return (
        f"The column {name!r} seems to tell {n_plants:,} plants apart, whose rows one model would "
        f"mix up. Fit a model for each, with log.groupby({name!r})."
    )


def _wraps(x: Floats) -> bool:
    """Tell whether a channel jumps from one end of a circle to the other, and is smooth on it."""
    steps = np.diff(x)
    for turn in (360, 2 * np.pi):
        fits = any(low - 0.01 <= x.min() and x.max() <= low + turn + 0.01 for low in (0, -turn / 2))
        jumps = np.abs(steps) > turn / 2
        if fits and np.ptp(x) > 0.95 * turn and jumps.any():
            short_way, usual = np.abs(wrapped(steps, turn)), np.abs(steps[~jumps])
            moves = np.median(usual) > 0 and np.median(short_way[jumps]) < turn / 8
            return bool(moves and np.median(short_way[jumps]) < 3 * np.quantile(usual, 0.9))
    return False


def _counts(x: Floats) -> bool:
    """Tell whether a channel rises by varying amounts, and falls only to start again."""
    steps = np.diff(x)
    rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
    if len(rises) < max(_LEAST_ROWS, 10 * len(falls)) or len(np.unique(x)) < _LEAST_ROWS:
        return False
    restarts = x[falls + 1] - x.min() < (x[falls] - x.min()) / 2
    # A clock rises evenly, and so does a line that a historian draws between two readings.
    changes = np.abs(np.diff(steps))[steps[1:] > 0] / np.median(rises)
    is_large = np.mean(changes > 0.01) > 0.1 and np.ptp(x) > 0.05 * x.max()
    # A sensor may creep up by a small part of its level, but then only by a few counts a row.
    is_varied = np.median(changes) > 0.04 and len(np.unique(np.rint(20 * rises / rises.mean()))) > 8
    return bool(restarts.all() and (is_large or is_varied))


def _running_flag(table: pd.DataFrame, values: pd.DataFrame, n_inputs: int) -> str | None:
    """Find a column in whose off state the plant rests.

    That is one of two states, with which all inputs or half of the channels go quiet, or else an
    input such as sunlight, with whose zero half of the outputs do.
    """
    moves, shares = values.diff().abs(), {}
    for position, (name, cells) in enumerate(table.items()):
        is_switch = cells.dtype.kind not in "mM" and cells.iloc[:_LEAST_ROWS].nunique() <= 2
        is_switch = is_switch and cells.nunique() == 2
        if not (
            is_switch
            or (
                str(name) in values.columns[:n_inputs]
                and cells.dtype.kind in "iuf"
                and cells.min() == 0
            )
        ):
            continue
        notes: list[str] = []
        try:
            with gather_findings():
                state = Flag.choose([table], position, "running", notes).read(table, ())
        except ValueError:  # a column that nobody asked for may hold anything
            continue
        is_on = pd.Series(state).ffill().to_numpy() != 0
        if notes or not 0.1 < is_on.mean() < 0.9 or len(flag_runs(~is_on)) < 2:
            continue
        on, off = (moves[side & np.roll(side, 1)].mean().to_numpy() for side in (is_on, ~is_on))
        rests, is_input = (off < _QUIET * on)[on > 0], np.flatnonzero(on > 0) < n_inputs
        inputs_rest = is_switch and is_input.any() and rests[is_input].all()
        rests = rests if is_switch else rests[~is_input]
        if inputs_rest or (rests.any() and rests.mean() >= 0.5):
            shares[str(name)] = is_switch + rests.mean()
    return max(shares, key=shares.__getitem__, default=None)


def _timetabled(log: Samples, n_inputs: int, period: float) -> Array:
    """Return the outputs that a timetable explains far better than the inputs alone."""
    if not len(log.times) or np.ptp(log.times) < 7 * DAY or period > DAY:
        return np.empty(0, dtype=int)
    stride = max(round(DAY / 48 / period), 1)  # two samples an hour show a timetable
    rows = np.flatnonzero(log.status[: _ROWS * stride // 8 : stride] == 0) * stride
    if len(rows) < max(_LEAST_ROWS, 10 * n_inputs):  # two rows for each regressor
        return np.empty(0, dtype=int)
    inputs = pd.DataFrame(log.values[: rows[-1] + 1, :n_inputs])
    inputs = inputs.where(pd.Series(log.status[: len(inputs)] == 0), axis=0)
    lagged = [
        inputs.ewm(span=span, ignore_na=True).mean().to_numpy()[rows]
        for span in (1, 3, 15, 63, 255)
    ]
    values = np.hstack([*lagged, log.values[rows, n_inputs:]])
    blank = Timetable.blank(pd.Index([]), stride * period, values.shape[1])

    def unexplained(x: Floats) -> Floats:
        table = pd.DataFrame(x)
        u, y = np.split((table - table.mean()).fillna(0).to_numpy(), [5 * n_inputs], axis=1)
        return np.var(y - u @ np.linalg.lstsq(u, y, rcond=None)[0] if n_inputs else y, axis=0)

    before = unexplained(values)
    after = unexplained(values - blank.learn(log.times[rows], values)[1])
    # Neither what the inputs fix, nor a clock, has much to gain.
    is_left = before > 0.01 * pd.DataFrame(values[:, 5 * n_inputs :]).var().to_numpy()
    return np.flatnonzero((after < _TIMETABLED * before) & is_left & (after > 1e-9 * before))
