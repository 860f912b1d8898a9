"""The families that estimate a MIMO cepstrum by the transformer's ``method``.

Their settings are the method's options, with every default filled in.
"""

from collections.abc import Callable

from .._numerics.cepstrum.methods import is_gram, plan_cepstrum, resolve
from .._numerics.cepstrum.options import SPECTRAL_METHODS, Options
from .._numerics.cepstrum.spectra import plan_spectra
from .._numerics.reference.statistics import matrix_cepstrum
from .._utils.arrays import Array, Floats
from .._utils.memory import check_memory
from .._utils.validation import check_choice
from .base import Column, Extractor, Settings, Shape, WindowBatch


def system_settings(options: Options, shape: Shape) -> Settings:
    """Choose the options for the cepstrum from the inputs to the outputs."""
    return vars(resolve(options, shape.n_inputs, shape.n_outputs, shape.n_times))


def system(settings: Settings, shape: Shape) -> Extractor:
    """Set up ``c[1..K]`` of the system's cepstrum."""
    gram = is_gram(settings["method"], shape.n_inputs, shape.n_outputs)
    columns = _columns("gram" if gram else "system", settings["n_coefficients"])
    return _from_system_cepstrum(settings, shape, columns, slice(1, None))


def gain(settings: Settings, shape: Shape) -> Extractor:
    """Set up ``c[0]`` of the system's cepstrum."""
    gram = is_gram(settings["method"], shape.n_inputs, shape.n_outputs)
    columns = [Column("gram_gain" if gram else "gain", "gain")]
    return _from_system_cepstrum(settings, shape, columns, slice(1))


def input_settings(options: Options, shape: Shape) -> Settings:
    """Choose the options for the inputs' own cepstrum."""
    if not shape.n_inputs:
        raise ValueError('features="input" needs inputs; set n_inputs to their number.')
    return vars(resolve(options, 0, shape.n_inputs, shape.n_times))


def inputs(settings: Settings, shape: Shape) -> Extractor:
    """Set up the power cepstrum of the inputs."""
    return _power_cepstrum("input", settings, shape.n_inputs, shape.n_times, lambda b: b.u)


def output_settings(options: Options, shape: Shape) -> Settings:
    """Choose the options for the outputs' own cepstrum."""
    return vars(resolve(options, 0, shape.n_outputs, shape.n_times))


def outputs(settings: Settings, shape: Shape) -> Extractor:
    """Set up the power cepstrum of the outputs."""
    return _power_cepstrum("output", settings, shape.n_outputs, shape.n_times, lambda b: b.y)


def residual_settings(options: Options, shape: Shape) -> Settings:
    """Choose the options for the residuals' cepstrum."""
    return vars(resolve(options, 0, shape.n_outputs, shape.n_residuals))


def residual(settings: Settings, shape: Shape) -> Extractor:
    """Set up the power cepstrum of the residuals."""
    return _power_cepstrum(
        "residual", settings, shape.n_outputs, shape.n_residuals, lambda b: b.localized
    )


def matrix_settings(options: Options, shape: Shape) -> Settings:
    """Choose the options for the residuals' matrix cepstrum."""
    check_choice('With features="matrix", method', options.method, SPECTRAL_METHODS)
    check_memory(
        64 * shape.n_outputs**2 * options.n_coefficients,
        f"The matrix cepstrum of {shape.n_outputs} outputs",
        'Use fewer coefficients, or features="all".',
    )
    return residual_settings(options, shape)


def matrix(settings: Settings, shape: Shape) -> Extractor:
    """Set up the matrix cepstrum of the residuals."""
    plan = plan_spectra(Options(**settings), shape.n_outputs, shape.n_residuals)
    n_coefficients = settings["n_coefficients"]
    columns = [
        Column(f"matrix_c{k}", "dynamics" if i == j else "coupling", (i, j))
        for i in shape.outputs
        for j in shape.outputs
        for k in range(1, n_coefficients + 1)
    ]
    return Extractor(
        columns,
        lambda batch: matrix_cepstrum(batch.localized, plan, n_coefficients)[..., 1:],
        plan.cells(shape.n_outputs),
    )


def _columns(stem: str, n_coefficients: int) -> list[Column]:
    return [Column(f"{stem}_c{k}", "dynamics") for k in range(1, n_coefficients + 1)]


def _from_system_cepstrum(
    settings: Settings, shape: Shape, columns: list[Column], coefficients: slice
) -> Extractor:
    plan = plan_cepstrum(Options(**settings), shape.n_inputs, shape.n_outputs, shape.n_times)

    def compute(batch: WindowBatch) -> Floats:
        if batch.system_cepstrum is None:
            batch.system_cepstrum = plan.cepstrum(batch.u, batch.y)
        return batch.system_cepstrum[:, coefficients]

    return Extractor(columns, compute, plan.cells)


def _power_cepstrum(
    stem: str,
    settings: Settings,
    n_signals: int,
    n_times: int,
    signals: Callable[[WindowBatch], Array],
) -> Extractor:
    plan = plan_cepstrum(Options(**settings), 0, n_signals, n_times)

    def compute(batch: WindowBatch) -> Floats:
        x = signals(batch)
        return plan.cepstrum(x[:, :0], x)[:, 1:]

    return Extractor(_columns(stem, settings["n_coefficients"]), compute, plan.cells)
