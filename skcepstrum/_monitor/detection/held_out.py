"""The features of the training runs, each from a reference that has not seen its rows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._estimators.transformer import MIMOCepstrumTransformer
from ..._numerics.reference.crossfit import remove_excess_spread
from ..._numerics.reference.imputation import fill_missing
from ..._numerics.series.folds import N_FOLDS
from ..._utils.arrays import Array, Floats
from ..._utils.memory import CHUNK_CELLS, slices
from ..._utils.warnings import gather_findings
from .raw_windows import WindowSource
from .residuals import Recent, Source
from .runs import Run, run_edges
from .views import Bank, View

# Windows lie no closer than an eighth of their length, and beyond these bounds further apart.
_MAX_WINDOWS, _MAX_CELLS = 2**12, 2**23


class HeldOut(NamedTuple):
    """Training windows in time order."""

    ends: Array  # (n_windows,), among the places of all runs, end to end
    features: Floats  # (n_windows, n_features)


def hold_out(
    sources: Sequence[Source], views: Sequence[View], runs: Sequence[Run]
) -> list[HeldOut]:
    """Return the usable windows of each view; ``sources`` has one for each fold."""
    found: list[list[HeldOut]] = [[] for _ in views]
    steps = [_step(view, runs, 16 * len(view.terms)) for view in views]
    for n_before, source, recent in _pieces(sources, views, runs):
        for view, step, parts in zip(views, steps, found, strict=True):
            if len(ends := view.ends(recent, step)):
                features = source.features(view.transformer, recent, ends)
                parts.append(HeldOut(n_before + ends, features))
    folds = np.concatenate([run.folds for run in runs])
    return [
        _completed(usable_windows(_joined(parts), view.size, runs), view, folds)
        for view, parts in zip(views, found, strict=True)
    ]


def hold_out_windows(
    source: WindowSource, view: View, runs: Sequence[Run], names: Sequence[str]
) -> HeldOut:
    """Fit a view's transformer to the usable windows, by its own `fit_transform`."""
    step, parts = _step(view, runs, view.size * len(names)), []
    for n_before, _, recent in _pieces([source] * N_FOLDS, [view], runs):
        ends = view.ends(recent, step)
        windows, is_whole = source.windows(recent, ends, view.size)
        parts.append(HeldOut(n_before + ends[is_whole], windows))
    ends, windows = usable_windows(_joined(parts), view.size, runs)
    missing = np.isnan(windows)
    fill_missing(windows, missing, None)
    if missing.any() or overrides(view.transformer, "fit"):
        with gather_findings():  # the final fit repeats them
            fill_missing(windows, missing, view.transformer.fit(windows).reference_)
    return HeldOut(ends, np.asarray(view.transformer.fit_transform(windows, channel_names=names)))


def overrides(transformer: MIMOCepstrumTransformer, *methods: str) -> bool:
    """Tell whether a user's subclass has its own version of any of these methods."""
    own, stock = type(transformer), MIMOCepstrumTransformer
    return any(getattr(own, name) is not getattr(stock, name) for name in methods)


def usable_windows(held: HeldOut, size: int, runs: Sequence[Run]) -> HeldOut:
    """Keep the windows that hold usable places alone."""
    n_unusable = np.cumsum(np.concatenate([[False], *(~run.usable for run in runs)]))
    starts = np.maximum(held.ends + 1 - size, run_starts(runs, held.ends))
    kept = n_unusable[held.ends + 1] == n_unusable[starts]
    return HeldOut(held.ends[kept], held.features[kept])


def run_starts(runs: Sequence[Run], places: Array) -> Array:
    """Return where the run of each place starts."""
    edges = run_edges(runs)
    return edges[np.searchsorted(edges, places, "right") - 1]


def _step(view: View, runs: Sequence[Run], cells_per_window: int) -> int:
    """Return the rows between training windows; those of summaries fall on the view's own."""
    most = min(_MAX_WINDOWS, _MAX_CELLS // cells_per_window)
    unit = max(view.size // 8, 1) if view.first > view.size // 4 else view.step
    return unit * (1 + sum(len(run.usable) for run in runs) // (unit * most))


def _pieces(
    sources: Sequence[Source], views: Sequence[View], runs: Sequence[Run]
) -> Iterator[tuple[int, Source, Recent]]:
    """Filter each place with the source of its fold; also yield the places before each piece."""
    banks = [Bank(source, list(views)) for source in sources]
    state, log, n_before = banks[-1].start(), runs[0].log, 0
    for run in runs:
        if run.log != log:
            state, log = banks[-1].start(), run.log
        for fold in np.unique(run.folds):
            start, stop = np.searchsorted(run.folds, [fold, fold + 1])
            for part in slices(stop - start, CHUNK_CELLS // (8 * len(run.values))):
                values = run.values[:, start + part.start : start + part.stop]
                recent = banks[fold].advance(state, values, is_first=not start + part.start)
                yield n_before, sources[fold], recent
                n_before += recent.n_places


def _joined(parts: Sequence[HeldOut]) -> HeldOut:
    return HeldOut(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _completed(held: HeldOut, view: View, folds: Array) -> HeldOut:
    """Give unknown features their typical value, and undo the extra spread between folds."""
    ends, features = held
    if np.isnan(features).any():
        typical = np.ma.median(np.ma.masked_invalid(features), axis=0).filled(0)
        features = np.where(np.isnan(features), typical, features)
    blocks = [(np.flatnonzero(folds[ends] == fold), 1 / N_FOLDS) for fold in np.unique(folds[ends])]
    columns = view.transformer.recipe_.learnt_columns
    if len(ends):
        remove_excess_spread(features, blocks, np.ones(len(ends), dtype=bool), columns)
    return HeldOut(ends, features)
