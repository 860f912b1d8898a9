"""The transformer's feature families: for each, its columns and the function that fills them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._numerics.cepstrum.methods import CepstrumPlan, is_gram, plan_cepstrum
from .._numerics.cepstrum.options import SPECTRAL_METHODS, Options
from .._numerics.cepstrum.spectra import plan_spectra
from .._numerics.reference import statistics
from .._numerics.reference.linear import Reference, Residuals, localize, residuals
from .._numerics.series.channel_checks import flat_channels
from .._utils.arrays import Array, Floats
from .._utils.memory import CACHE_CELLS, check_memory
from .._utils.validation import check_choice

KINDS = ("dynamics", "gain", "level", "coupling")
STATELESS = ("system", "gain", "input", "output", "power")
ALL = ("channel", "level", "energy", "stuck", "coupling", "correlation")
RESIDUAL_STEMS = tuple(f"{name}_" for name in (*ALL, "power", "residual", "matrix"))


class Column(NamedTuple):
    """One feature: its name is the stem and then the names of its channels."""

    stem: str
    kind: str
    channels: tuple[int, ...] = ()


class Shape(NamedTuple):
    """The windows, and the samples at their start that the reference uses up."""

    n_inputs: int
    n_outputs: int
    n_times: int
    reference_order: int

    @property
    def outputs(self) -> range:
        """The outputs' places among the channels."""
        return range(self.n_inputs, self.n_inputs + self.n_outputs)

    @property
    def n_errors(self) -> int:
        """The samples in a window's residuals."""
        return self.n_times - self.reference_order


class Block:
    """Some windows, and the intermediate results that their families share."""

    def __init__(self, windows: Array, n_inputs: int, reference: Reference | None) -> None:
        self.windows, self.reference = windows, reference
        self.u, self.y = windows[:, :n_inputs], windows[:, n_inputs:]
        self.system: Floats | None = None

    @cached_property
    def residuals(self) -> Residuals:
        """The windows as seen through the healthy reference."""
        assert self.reference is not None
        return residuals(self.reference, self.windows)

    @cached_property
    def errors(self) -> Floats:
        """The whitened residuals, each tied to its own sensor."""
        assert self.reference is not None
        return localize(self.reference.rotation, self.residuals.errors)


class Family(NamedTuple):
    """Columns, the function that computes them, and its largest temporary for one window."""

    columns: list[Column]
    compute: Callable[[Block], Array]
    cells: int = 0


def parse_features(features: object, n_inputs: int) -> list[str]:
    """Expand the ``features`` parameter into family names, each once."""
    names = [features] if isinstance(features, str) else features
    if not isinstance(names, list | tuple | np.ndarray) or not len(names):
        raise ValueError(
            f"features must be one of {('all', *_BUILDERS)} or a list of them; got {features!r}."
        )
    for name in names:
        check_choice("features", name, ("all", *_BUILDERS))
    # The reference cancels a steady tone whatever its strength. Raw power shows that strength,
    # but would follow the inputs if there were any.
    best = ALL if n_inputs else (*ALL, "power")
    return list(
        dict.fromkeys(part for name in names for part in (best if name == "all" else [name]))
    )


class FeatureSet:
    """The chosen families, set up for one shape of window."""

    def __init__(self, names: Sequence[str], options: Options, shape: Shape) -> None:
        self._n_inputs = shape.n_inputs
        self.families = {name: _BUILDERS[name](options, shape) for name in names}
        self.n_columns = sum(len(family.columns) for family in self.families.values())
        if not self.n_columns:
            raise ValueError(
                f"features={list(names)} gives no column for {shape.n_inputs} inputs and "
                f"{shape.n_outputs} outputs. Choose other features, or check n_inputs."
            )
        window = (shape.n_inputs + shape.n_outputs) * shape.n_times
        cells = max(family.cells for family in self.families.values())
        if not set(names) <= set(STATELESS):
            cells = max(cells, window)
        self.block_size = max(1, CACHE_CELLS // cells)

    def compute(self, reference: Reference | None, windows: Array) -> Floats:
        """Return the features ``(n_windows, n_columns)`` of one block."""
        block = Block(windows, self._n_inputs, reference)
        parts = [family.compute(block) for family in self.families.values() if family.columns]
        return np.hstack([part.reshape(len(windows), -1) for part in parts], dtype=float)


def _cepstral_columns(stem: str, options: Options) -> list[Column]:
    return [Column(f"{stem}_c{k}", "dynamics") for k in range(1, options.n_coefficients + 1)]


def _system(options: Options, shape: Shape, *, gain: bool) -> Family:
    estimator = plan_cepstrum(options, *shape[:3])
    gram = is_gram(options.method, *shape[:2])

    def compute(block: Block) -> Floats:
        if block.system is None:
            block.system = estimator.cepstrum(block.u, block.y)
        return block.system[:, :1] if gain else block.system[:, 1:]

    if gain:
        return Family([Column("gram_gain" if gram else "gain", "gain")], compute, estimator.cells)
    return Family(
        _cepstral_columns("gram" if gram else "system", options), compute, estimator.cells
    )


def _signal(stem: str, options: Options, estimator: CepstrumPlan, attribute: str) -> Family:
    def compute(block: Block) -> Floats:
        x = getattr(block, attribute)
        return estimator.cepstrum(x[:, :0], x)[:, 1:]

    return Family(_cepstral_columns(stem, options), compute, estimator.cells)


def _input(options: Options, shape: Shape) -> Family:
    if not shape.n_inputs:
        raise ValueError('features="input" needs inputs; set n_inputs to their number.')
    return _signal("input", options, plan_cepstrum(options, 0, shape.n_inputs, shape.n_times), "u")


def _output(options: Options, shape: Shape) -> Family:
    estimator = plan_cepstrum(options, 0, shape.n_outputs, shape.n_times)
    return _signal("output", options, estimator, "y")


def _residual(options: Options, shape: Shape) -> Family:
    estimator = plan_cepstrum(options, 0, shape.n_outputs, shape.n_errors)
    return _signal("residual", options, estimator, "errors")


def _matrix(options: Options, shape: Shape) -> Family:
    check_choice('With features="matrix", method', options.method, SPECTRAL_METHODS)
    n_coefficients, outputs = options.n_coefficients, shape.outputs
    check_memory(
        64 * shape.n_outputs**2 * n_coefficients,
        f"The matrix cepstrum of {shape.n_outputs} outputs",
        'Use fewer coefficients, or features="all".',
    )
    plan_cepstrum(options, 0, shape.n_outputs, shape.n_errors)  # checks the window's length
    plan = plan_spectra(options, shape.n_outputs, shape.n_errors)
    columns = [
        Column(f"matrix_c{k}", "dynamics" if i == j else "coupling", (i, j))
        for i in outputs
        for j in outputs
        for k in range(1, n_coefficients + 1)
    ]
    return Family(
        columns,
        lambda block: statistics.matrix_cepstrum(block.errors, plan, n_coefficients)[..., 1:],
        plan.cells(shape.n_outputs),
    )


def _channel(options: Options, shape: Shape) -> Family:
    # A short window cannot pin down many coefficients, so it pools the later ones.
    n_coefficients = min(options.n_coefficients, shape.n_errors // 4)
    n_separate = min(n_coefficients, max(2, shape.n_times // 32))
    stems = [f"channel_c{k}" for k in range(1, n_separate + 1)]
    stems += ["channel_tail"] * (n_separate < n_coefficients)
    return Family(
        [Column(stem, "dynamics", (i,)) for i in shape.outputs for stem in stems],
        lambda block: statistics.channel_cepstra(block.errors, n_coefficients, n_separate),
    )


def _one_an_output(
    stem: str, kind: str, compute: Callable[[Block], Array], options: Options, shape: Shape
) -> Family:
    columns = [Column(stem, kind, (i,)) for i in shape.outputs]
    return Family(columns, compute, shape.n_outputs * shape.n_times)


def _power(block: Block) -> Floats:
    return np.subtract(block.y, block.y[..., :1], dtype=float).std(axis=2)


def _stuck(block: Block) -> Array:
    assert block.reference is not None
    return flat_channels(block.y) & block.reference.restless


def _coupling(options: Options, shape: Shape) -> Family:
    outputs = shape.outputs if shape.n_outputs > 1 else ()
    return Family(
        [Column("coupling", "coupling", (i,)) for i in outputs],
        lambda block: statistics.coupling(block.errors),
        shape.n_outputs**2,
    )


def _correlation(options: Options, shape: Shape) -> Family:
    def compute(block: Block) -> Floats:
        errors, drive, inputs = block.residuals
        by_output = statistics.drive_correlations(errors, drive).reshape(len(errors), -1)
        return np.hstack([by_output, statistics.input_correlations(errors, inputs)])

    by_output = [
        Column(f"correlation_lag{lag}", "dynamics" if lag else "gain", (i,))
        for i in (shape.outputs if shape.n_inputs else ())
        for lag in range(statistics.N_DRIVE_LAGS)
    ]
    by_input = [Column("correlation", "coupling", (i,)) for i in range(shape.n_inputs)]
    return Family(by_output + by_input, compute, shape.n_inputs * shape.n_outputs)


_BUILDERS: dict[str, Callable[[Options, Shape], Family]] = {
    "system": partial(_system, gain=False),
    "gain": partial(_system, gain=True),
    "input": _input,
    "output": _output,
    "residual": _residual,
    "matrix": _matrix,
    "channel": _channel,
    "level": partial(_one_an_output, "level", "level", lambda block: block.errors.mean(axis=2)),
    "energy": partial(_one_an_output, "energy", "gain", lambda block: block.errors.std(axis=2)),
    "stuck": partial(_one_an_output, "stuck", "gain", _stuck),
    "power": partial(_one_an_output, "power", "gain", _power),
    "coupling": _coupling,
    "correlation": _correlation,
}
