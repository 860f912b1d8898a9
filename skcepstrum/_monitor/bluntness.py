"""Finding the outputs on which a fitted model misses even a large fault.

The constants here are this project's own. They choose a warning, and no alarm.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._logs.names import quote
from .detection.interface import BLUNT, Scorer
from .engine import Engine
from .episodes import N_EPISODES, Episode, episodes
from .faults import Fault
from .intake.layout import Record

_NOISES = 25  # an offset of so many usual moves is plain to the eye
_MIXED = 8  # in one way of running, the largest moves are fewer times the usual than this
_CAUGHT = 0.9  # the share of rows that must be flagged, as in `sensitivity`
_SUSPECT = 0.01  # of the offset: a model that errs by less on healthy data cannot miss it
_ENOUGH = 3  # of the most suspect outputs: if it is caught on those, it is tried on no more
_MOST_WORK = 4096  # outputs tried times the channels that each trial scores, which bounds the cost
_IDLE = 0.1  # of the time: an output that is so often at zero may fail to that without a trace
_ROWS = 2**14  # that are enough for a range


class _Probe(NamedTuple):
    """The faults that no useful model misses on a channel."""

    channel: int
    size: float  # of an offset; NaN for a channel that does not move
    is_mixed: bool  # the channel rests at times, or jumps
    outage: float = np.inf  # the reading from which a fall to zero must show, if it idles there

    @classmethod
    def of(cls, records: Sequence[Record], channel: int) -> "_Probe":
        """Take the channel's whole range, or less where stops or jumps make up most of that."""
        stride = sum(len(record.steps) for record in records) // _ROWS + 1
        values = np.concatenate([record.values[::stride, channel] for record in records])
        moves = np.concatenate([np.diff(record.values[:_ROWS, channel]) for record in records])
        is_move = np.abs(moves) > 0
        moves = np.abs(moves[is_move])
        if not len(moves) or np.isnan(values).all():
            return cls(channel, np.nan, False)
        extent = np.ptp(np.nanquantile(values, [0.01, 0.99])) or np.nan
        usual, largest = np.quantile(moves, [0.5, 0.995])
        # A slow or a coarse sensor rests too, but its moves do not come in spells.
        rests = is_move.mean() < 0.5 and is_move[1:][is_move[:-1]].sum() > 0.8 * len(moves)
        is_mixed = bool(largest > _MIXED * usual or rests)
        size = np.clip(_NOISES * usual, extent / 6, extent) if is_mixed else extent
        bulk = np.ptp(np.nanquantile(values, [0.1, 0.9]))
        if is_mixed and 0 < bulk < extent / 3:  # brief upsets make up most of the range
            size = min(size, max(bulk / 2, _NOISES / 2 * usual))
        idles = np.mean(np.abs(values) < extent / 100) > _IDLE
        return cls(channel, float(size), is_mixed, extent / 2 if idles else np.inf)

    def misses_offset(self, scorer: Scorer, trials: Sequence[Episode]) -> bool:
        """Add the offset to each episode, upwards and downwards in turn."""
        return _is_missed(scorer, trials, Fault("offset", self.channel, self.size, 0), 0, _CAUGHT)

    def misses_outage(self, scorer: Scorer, trials: Sequence[Episode]) -> bool:
        """Take all of the reading away. The rows in which it should be high count at once."""
        trials = [episode._replace(first_counted=episode.onset) for episode in trials]
        return _is_missed(scorer, trials, Fault("gain", self.channel, -1, 0), self.outage, 0.5)


def _is_missed(
    scorer: Scorer, trials: Sequence[Episode], fault: Fault, least: float, needed: float
) -> bool:
    """Tell whether too small a share is flagged, of the rows whose reading has a ``least`` size."""
    shares = []
    for number, episode in enumerate(trials):
        # That leaves out a dead sensor, which has no fault to miss.
        counted = np.abs(episode.record.values[episode.first_counted :, fault.output]) >= least
        if counted.any() and (verdicts := episode.verdicts(scorer, fault, number)[counted]).any():
            shares.append(np.sum(verdicts == -1) / np.count_nonzero(verdicts))
        if shares == [1, 1] or len(shares) - sum(shares) > (1 - needed) * len(trials):
            break
    return bool(shares and np.mean(shares) < needed)


def doubt_sharpness(engine: Engine, records: Sequence[Record], n_held: int) -> list[str]:
    """Return a note if the model misses a large and lasting fault in its own healthy records.

    The first ``n_held`` outputs are not tried, since a controller would answer a real offset.
    """
    columns, scorer, profile = engine.intake.columns, engine.scorer, engine.profile
    assert profile is not None
    if all(term.kind != "level" for term in scorer.terms):  # features chosen to ignore offsets
        return []
    probes = [_Probe.of(records, k) for k in range(columns.n_inputs + n_held, len(columns.names))]
    errors = np.nan_to_num(profile.spread[n_held:] / [probe.size for probe in probes])
    suspects = [probes[k] for k in np.argsort(-errors) if errors[k] > _SUSPECT]
    trials = list(islice(episodes(records, scorer.window_size), N_EPISODES))
    n_most = max(_MOST_WORK // len(columns.names), _ENOUGH)
    offsets: list[_Probe] = []
    outages: list[_Probe] = []
    for number, probe in enumerate(suspects[:n_most]):
        if (number < _ENOUGH or offsets or outages) and probe.misses_offset(scorer, trials[::2]):
            offsets.append(probe)
        elif probe.misses_outage(scorer, trials):
            outages.append(probe)
    if not (offsets or outages):
        return []
    names = columns.names
    sizes = ", ".join(f"{float(f'{p.size:.2g}'):g} on {names[p.channel]!r}" for p in offsets)
    misses = [f"misses a lasting offset of {sizes}"] * bool(offsets)
    if outages:
        misses.append(f"may miss a fall to zero of {quote(names[p.channel] for p in outages)}")
    if untried := suspects[n_most:]:
        misses.append(f"may miss the like on {quote(names[p.channel] for p in untried)}")
    cause = (
        "The inputs seem to explain too little of where it lies. Add what drives it to inputs=, "
        "or fit on a longer log."
    )
    if outages or offsets[0].is_mixed:
        flag = "" if columns.running else "running=, a column that is off in them, or with "
        cause = (
            "The healthy data seems to mix running with stops, nights or upsets. Leave those out "
            f"with {flag}skip=."
        )
    return [f"{BLUNT}: it {', and '.join(misses)}. {cause}"]
