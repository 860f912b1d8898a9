"""Finding the outputs on which a fitted model misses even a large fault.

The constants here are this project's own. They choose a warning, and no alarm.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .detection.interface import BLUNT, Scorer
from .engine import Engine
from .episodes import N_EPISODES, Episode, episodes
from .intake.layout import Record

_NOISES = 25  # an offset of so many usual moves is plain to the eye
_MIXED = 8  # in one way of running, the largest moves are fewer times the usual than this
_CAUGHT = 0.9  # the share of rows that must be flagged, as in `sensitivity`
_SUSPECT = 0.01  # of the offset: a model that errs by less on healthy data cannot miss it
_MOST_TRIED = 3  # outputs, which bounds the cost
_ROWS = 2**14  # that are enough for a range


class _Probe(NamedTuple):
    """An offset that no useful model misses on a channel."""

    channel: int
    size: float  # NaN for a channel that does not move
    is_mixed: bool  # the channel rests at times, or jumps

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
        return cls(channel, float(size), is_mixed)

    def is_missed(self, scorer: Scorer, trials: Sequence[Episode]) -> bool:
        """Add the offset to each episode, upwards and downwards in turn."""
        shares = []
        for number, episode in enumerate(trials):
            faulty = episode.record.values[:, self.channel].copy()
            faulty[episode.onset :] += self.size * (-1) ** number
            scores = episode.scores(scorer, self.channel, faulty)
            counted = ~np.isnan(scores + faulty)  # a dead sensor has no offset to miss
            counted[: episode.first_counted] = False
            if len(scores := scores[counted]):
                shares.append(np.mean(scores < scorer.offset))
            if shares == [1, 1] or len(shares) - sum(shares) > (1 - _CAUGHT) * len(trials):
                break
        return bool(shares and np.mean(shares) < _CAUGHT)


def doubt_sharpness(engine: Engine, records: Sequence[Record], n_held: int) -> list[str]:
    """Return a note if the model misses a large and lasting offset in its own healthy records.

    The first ``n_held`` outputs are not tried, since a controller would answer a real offset.
    """
    columns, scorer, profile = engine.intake.columns, engine.scorer, engine.profile
    assert profile is not None
    if all(term.kind != "level" for term in scorer.terms):  # features chosen to ignore offsets
        return []
    probes = [_Probe.of(records, k) for k in range(columns.n_inputs + n_held, len(columns.names))]
    errors = np.nan_to_num(profile.spread[n_held:] / [probe.size for probe in probes])
    suspects = [probes[k] for k in np.argsort(-errors)[:_MOST_TRIED] if errors[k] > _SUSPECT]
    trials = list(islice(episodes(records, scorer.window_size), 0, N_EPISODES, 2))
    if not (missed := [probe for probe in suspects if probe.is_missed(scorer, trials)]):
        return []
    offsets = [f"{float(f'{size:.2g}'):g} on {columns.names[k]!r}" for k, size, _ in missed]
    cause = (
        "The inputs seem to explain too little of where it lies. Add what drives it to inputs=, "
        "or fit on a longer log."
    )
    if missed[0].is_mixed:
        flag = "" if columns.running else "running=, a column that is off in them, or with "
        cause = (
            "The healthy data seems to mix running with stops, nights or upsets. Leave those out "
            f"with {flag}skip=."
        )
    return [f"{BLUNT}: it misses a lasting offset of {', '.join(offsets)}. {cause}"]
