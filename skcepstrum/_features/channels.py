"""The families that describe one channel at a time, so that an alarm can name its sensor."""

from collections.abc import Callable

import numpy as np

from .._numerics import tuning
from .._numerics.cepstrum.options import Options
from .._numerics.reference import statistics
from .._numerics.series.channel_checks import flat_channels
from .._utils.arrays import Array, Floats
from .base import Column, Extractor, Settings, Shape, WindowBatch

# The usual bound on the lags of a sample autocorrelation is a quarter of the samples.
_SAMPLES_PER_COEFFICIENT = 4
# A heuristic: a short window cannot pin down many coefficients, so it pools the later ones.
_SAMPLES_PER_SEPARATE_COEFFICIENT = 32


def channel_settings(options: Options, shape: Shape) -> Settings:
    """Choose how many coefficients to estimate, and how many of them get their own column."""
    n_coefficients = min(options.n_coefficients, shape.n_residuals // _SAMPLES_PER_COEFFICIENT)
    n_separate = min(n_coefficients, max(2, shape.n_times // _SAMPLES_PER_SEPARATE_COEFFICIENT))
    return {"n_coefficients": n_coefficients, "n_separate": n_separate}


def scatter_settings(options: Options, shape: Shape) -> Settings:
    """Choose what is added to a variance before its logarithm is taken."""
    return {"floor": tuning.VARIANCE_FLOOR}


def channel(settings: Settings, shape: Shape) -> Extractor:
    """Set up the cepstrum of each residual."""
    n_coefficients, n_separate = settings["n_coefficients"], settings["n_separate"]
    stems = [f"channel_c{k}" for k in range(1, n_separate + 1)]
    if n_separate < n_coefficients:
        stems.append("channel_tail")
    return Extractor(
        [Column(stem, "dynamics", (i,)) for i in shape.outputs for stem in stems],
        lambda batch: statistics.channel_cepstra(batch.localized, n_coefficients, n_separate),
    )


def level(settings: Settings, shape: Shape) -> Extractor:
    """Set up the mean of each residual."""
    return _one_per_output("level", "level", shape, lambda batch: batch.localized.mean(axis=2))


def energy(settings: Settings, shape: Shape) -> Extractor:
    """Set up the standard deviation of each residual."""
    return _one_per_output("energy", "gain", shape, lambda batch: batch.localized.std(axis=2))


def stuck(settings: Settings, shape: Shape) -> Extractor:
    """Set up an indicator of each output that rests, although it seldom did in training."""

    def compute(batch: WindowBatch) -> Array:
        assert batch.reference is not None
        return flat_channels(batch.y) & batch.reference.rarely_repeats

    return _one_per_output("stuck", "gain", shape, compute)


def power(settings: Settings, shape: Shape) -> Extractor:
    """Set up the standard deviation of each output itself."""

    def compute(batch: WindowBatch) -> Floats:
        return np.subtract(batch.y, batch.y[..., :1], dtype=float).std(axis=2)

    return _one_per_output("power", "gain", shape, compute)


def coupling(settings: Settings, shape: Shape) -> Extractor:
    """Set up the correlation of each residual with the others."""
    outputs = shape.outputs if shape.n_outputs > 1 else ()
    return Extractor(
        [Column("coupling", "coupling", (i,)) for i in outputs],
        lambda batch: statistics.coupling(batch.localized),
        shape.n_outputs**2,
    )


def correlation(settings: Settings, shape: Shape) -> Extractor:
    """Set up the correlations of residuals and inputs: for each output, then for each input."""

    def compute(batch: WindowBatch) -> Floats:
        _, input_term, inputs = batch.residuals
        return statistics.correlations(batch.whitened, input_term, inputs)

    columns = [
        Column(f"correlation_lag{lag}", "dynamics" if lag else "gain", (i,))
        for i in (shape.outputs if shape.n_inputs else ())
        for lag in range(statistics.N_INPUT_TERM_LAGS)
    ]
    columns += [Column("correlation", "coupling", (i,)) for i in range(shape.n_inputs)]
    return Extractor(columns, compute, shape.n_inputs * shape.n_outputs)


def bias(settings: Settings, shape: Shape) -> Extractor:
    """Set up the mean of each output's own errors."""
    return _of_both_models("bias", "level", shape, lambda batch: batch.moments[0])


def scatter(settings: Settings, shape: Shape) -> Extractor:
    """Set up the log of the standard deviation of each output's own errors."""
    return _of_both_models(
        "scatter", "gain", shape, lambda batch: np.log(batch.moments[1] + settings["floor"]) / 2
    )


def discord(settings: Settings, shape: Shape) -> Extractor:
    """Set up the log of the root mean square of each whitened error, if there are several.

    An error that the other outputs share is small once whitened, and one that they lack is large.
    """
    outputs = shape.outputs if shape.n_outputs > 1 else ()
    return Extractor(
        [Column("discord", "gain", (i,)) for i in outputs],
        lambda batch: np.log(batch.whitened_power + settings["floor"]) / 2,
    )


def _of_both_models(
    stem: str, kind: str, shape: Shape, compute: Callable[[WindowBatch], Array]
) -> Extractor:
    stems = f"{stem}_step", f"{stem}_steady"
    return Extractor([Column(stem, kind, (i,)) for stem in stems for i in shape.outputs], compute)


def _one_per_output(
    stem: str, kind: str, shape: Shape, compute: Callable[[WindowBatch], Array]
) -> Extractor:
    columns = [Column(stem, kind, (i,)) for i in shape.outputs]
    return Extractor(columns, compute, shape.n_outputs * shape.n_times)
