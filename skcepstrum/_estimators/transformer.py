"""Windows of inputs and outputs to cepstral features."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from .._features.base import Shape
from .._features.families import choose_families, needs_healthy_class, needs_reference, needs_steady
from .._features.recipe import Recipe
from .._logs.window_names import check_order, names_of
from .._numerics import tuning
from .._numerics.reference.crossfit import (
    CrossFit,
    fit_to_records,
    fit_to_windows,
    reference_orders,
)
from .._numerics.reference.interface import Reference
from .._numerics.reference.scheduled import ScheduledReference
from .._numerics.reference.terms import Structure
from .._numerics.series.channel_checks import diagnose
from .._numerics.series.folds import N_FOLDS
from .._numerics.series.overlap import SHUFFLED, count_overlapping, is_shuffled
from .._persistence.versioning import VersionedMixin, saved
from .._utils.arrays import Array, Floats
from .._utils.memory import CHUNK_CELLS
from .._utils.progress import Progress
from .._utils.validation import (
    as_real_array,
    check_all_finite,
    check_axes,
    check_fraction,
    check_integer,
)
from .._utils.warnings import warn
from ..exceptions import DataQualityWarning, LeakageWarning, UsageWarning
from .in_sample import check_out_of_sample, sample_checksums
from .labels import read_labels, select_baseline, select_for_reference
from .parallel import map_windows

_LONGEST_DELAY = 512
_METHOD_OPTIONS = (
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
    "max_delay",
)


@saved("transformer")
class MIMOCepstrumTransformer(VersionedMixin, TransformerMixin, BaseEstimator):
    """Turn windows of a plant's inputs and outputs into cepstral features.

    **To detect faults, use** ``features="all"``, **and to name them,** ``"signature"``. The
    default, ``"system"``, is the paper's cepstrum. It serves to compare and to decompose systems.
    It misses small faults in windows of a few hundred samples, and large ones that a controller
    hides.

    The paper's families are stateless. The others describe the whitened residuals of a healthy
    reference that `fit` learns: a ridge regression of the outputs on the inputs and the past
    (VARX), with dead times and coefficients that follow the load where validation shows that they
    help. For those, `fit_transform` is not ``fit(X).transform(X)``: it gives each training window
    the features of a reference that has not seen it, since a detector trained on in-sample
    residuals raises too many alarms. A Pipeline calls it for you. Pass training windows in time
    order, so that overlap can be seen.

    Parameters
    ----------
    n_inputs : int, default=0
        How many of the first channels are inputs. The rest are outputs.
    n_coefficients : int, default=16
        The last cepstral coefficient, ``K``.
    features : str or list of str, default="system"
        The families to compute, in order. Stateless:

        - ``"system"``: ``c[1..K]`` of `mimo_cepstrum`, named ``gram_c*`` instead of ``system_c*``
          where that is the Gram cepstrum. ``"gain"``: its ``c[0]``.
        - ``"input"``, ``"output"``: ``c[1..K]`` of the `power_cepstrum` of each side.
        - ``"power"``: the standard deviation of each output.

        From the reference's residuals:

        - ``"all"``: the six families of the next three items, the best set for detection. With
          no inputs it adds ``"power"``, which would otherwise follow them.
        - ``"channel"``: each output's cepstrum. Short windows pool the later coefficients.
        - ``"level"``, ``"energy"``: each output's mean and standard deviation. ``"stuck"``: 1 if
          the output itself never moves in the window.
        - ``"coupling"``, ``"correlation"``: correlation among outputs, and with the inputs.
        - ``"bias"``, ``"scatter"``: the mean and the log spread of each output's own error, one
          step ahead and from the inputs alone. Add them to ``"all"`` to see slow offsets.
        - ``"discord"``: the log size of each whitened residual, which is large where one output
          peaks without the others.
        - ``"residual"``: the MIMO cepstrum ``c[1..K]``. ``"matrix"``: the matrix cepstrum
          ``F⁻¹ logm Φ``, whose trace that is.

        ``"signature"`` is the set for naming faults: ``"all"``, and these stateless families of
        every channel's own signal, inputs too. A family drops out if the windows are too short
        for it, the residual ones under 16 samples.

        - ``"values"``, ``"moments"``: mean and quantiles; spread, skewness, kurtosis and crests.
        - ``"profile"``: the mean and the roughness of each part of the window.
        - ``"wavelet"``: quantiles of the slope and the curvature at each scale.
        - ``"pairs"``: the correlation, the lead and the ratio of spreads of two channels.
        - ``"spectrum"``, ``"cepstrum"``: log band powers; the first cepstral coefficients, about
          as many as the root of the length. They need 8 samples.
        - ``"rahmonics"``: the cepstrum's peaks at high quefrencies, from harmonics and sidebands.
          ``"envelope"``, ``"impacts"``: the envelope's spectrum, and the peaks of its cepstrum.
          They need 64 samples.
    method : {"welch", "multitaper", "varx", "subspace"}, default="welch"
        How cepstra are estimated; see `mimo_cepstrum`. The families in ``"all"`` use neither
        this nor its options.
    nperseg, noverlap, nfft, taper, detrend, detrend_segments, n_tapers, order, max_delay : optional
        The method's options, as in `mimo_cepstrum`. `max_delay` bounds the reference's dead times
        too.
    reference_order : int, optional
        Lags in the reference. By default each output's order is validated on held-out windows.
    normal_label : optional
        If given, the reference learns only from windows with this label in `y`. Set it when
        training data holds faults, as it does in front of a classifier. Voting, stacking and
        ``cross_val_predict`` re-encode `y`; for those, number the classes from 0 for healthy.
        ``"signature"`` can do without: its reference then learns from the commonest class.
    max_contamination : float, default=0.1
        The largest share of training windows that the reference may set aside as faulty.
    robust : bool, default=False
        Whether whitened residuals pass through ``arcsinh``, so that neither a few spikes nor a slow
        drift drown a change in the dynamics, and the reference stops following the load at the
        edge of its training range. It suits detection on real plants, and the monitor's
        default transformer has it. It leaves ``"bias"``, ``"scatter"`` and ``"discord"`` alone.
    n_jobs : int, optional
        Workers for blocks of windows: threads, unless `joblib.parallel_config` says otherwise.
        Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress on standard error.

    Attributes
    ----------
    n_features_in_ : int
        The number of channels.
    n_times_ : int
        The number of samples in a training window.
    reference_ : mapping of ndarray, or None
        The channels' ``mean`` and ``scale``, and the ``taps`` (order + 1, n_outputs, n_channels)
        and ``intercept`` that make whitened residuals of them; where the reference follows the
        load, these are its linear part. None if no family needs it.
    recipe_ : object
        The families and their options, with every default filled in. `transform` reads this and
        not the parameters, so `set_params` changes no result until the next `fit`.

    Examples
    --------
    >>> from skcepstrum.datasets import make_plant_windows
    >>> X = make_plant_windows(20, random_state=0)
    >>> transformer = MIMOCepstrumTransformer(n_inputs=2, n_coefficients=3)
    >>> transformer.fit_transform(X).shape
    (20, 3)
    >>> transformer.get_feature_names_out().tolist()
    ['system_c1', 'system_c2', 'system_c3']
    """

    _training_checksums: Array | None
    _column_names: list[str] | None = None

    def __init__(
        self,
        n_inputs: int = 0,
        *,
        n_coefficients: int = 16,
        features: str | Sequence[str] = "system",
        method: str = "welch",
        nperseg: int | None = None,
        noverlap: int | None = None,
        nfft: int | None = None,
        taper: Any = "hann",
        detrend: str | bool = "constant",
        detrend_segments: bool | None = None,
        n_tapers: int | None = None,
        order: int | None = None,
        max_delay: int | None = None,
        reference_order: int | None = None,
        normal_label: Any = None,
        max_contamination: float = 0.1,
        robust: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_inputs = n_inputs
        self.n_coefficients = n_coefficients
        self.features = features
        self.method = method
        self.nperseg = nperseg
        self.noverlap = noverlap
        self.nfft = nfft
        self.taper = taper
        self.detrend = detrend
        self.detrend_segments = detrend_segments
        self.n_tapers = n_tapers
        self.order = order
        self.max_delay = max_delay
        self.reference_order = reference_order
        self.normal_label = normal_label
        self.max_contamination = max_contamination
        self.robust = robust
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, channel_names: Sequence[str] | None = None
    ) -> "MIMOCepstrumTransformer":
        """Check the windows, and learn the healthy reference if a family needs one.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_channels, n_times)
            Healthy windows in time order, the inputs first.
        y : array_like of shape (n_windows,), optional
            Labels; see `normal_label`.
        channel_names : sequence of str, optional
            Names for the channels, in warnings and in the names of features.

        Returns
        -------
        MIMOCepstrumTransformer
            This transformer.
        """
        windows = self._as_windows(X)
        if fit := self._fit(windows, y, channel_names):
            # After fit_transform the training features exist already, and there is no such risk.
            self._training_checksums = sample_checksums(windows, np.flatnonzero(fit.used))
        return self

    def fit_transform(
        self, X: ArrayLike, y: ArrayLike | None = None, channel_names: Sequence[str] | None = None
    ) -> Floats:
        """Fit, and return features of the training windows that are as large as fresh ones.

        Parameters
        ----------
        X, y, channel_names
            As for `fit`.

        Returns
        -------
        ndarray of shape (n_windows, n_features_out)
            The features, each from a reference that has not seen its window.
        """
        windows = self._as_windows(X)
        fit = self._fit(windows, y, channel_names)
        if fit is None:
            return self._compute(self.recipe_, windows, [(slice(None), None)])
        runs = [
            (run, reference)
            for positions, reference, _ in fit.folds
            for run in _runs(positions, windows[0].size)
        ]
        features = self._compute(self.recipe_, windows, runs)
        fit.remove_excess_spread(features, self.recipe_.learnt_columns)
        return features

    def cross_fit(
        self,
        records: Sequence[ArrayLike],
        window_size: int,
        *,
        folds: Sequence[ArrayLike] | None = None,
        controlled: Sequence[int] = (),
        within_window: bool = True,
    ) -> list[ScheduledReference]:
        """Learn references from whole records, which show longer lags than their windows do.

        Nothing is set aside as faulty, and the transformer stays as it is: see `use_reference`.
        `CepstralMonitor` fits its transformers by these two methods.

        Parameters
        ----------
        records : sequence of array_like of shape (n_channels, n_times)
            Unbroken healthy records in time order, the inputs first, with NaN for brief dropouts.
        window_size : int
            The samples in the windows to come, which bound the order.
        folds : sequence of array_like of int of shape (n_times,), optional
            For each record, the fold of each sample, from 0 to 9. By default, tenths of the time.
        controlled : sequence of int, default=()
            Inputs that react to the outputs within a sample, so that only their past predicts.
        within_window : bool, default=True
            Whether the reference may look back no further than about half a window. If not,
            add its ``order`` to the windows' length.

        Returns
        -------
        list of 11 references
            For each fold one that has not seen it, and last one that has learnt from all.
        """
        check_integer("window_size", window_size, 2)
        if self.reference_order is not None:
            check_integer("reference_order", self.reference_order, 1)
        arrays = [as_real_array("records", record) for record in records]
        if not arrays or any(x.ndim != 2 or len(x) != len(arrays[0]) for x in arrays):
            raise ValueError("records must be a list of arrays (n_channels, n_times), all alike.")
        lengths = np.array([x.shape[1] for x in arrays])
        if folds is None:
            tenths = np.arange(lengths.sum()) * N_FOLDS // lengths.sum()
            folds = np.split(tenths, np.cumsum(lengths)[:-1])
        structure = self._structure(len(arrays[0]), window_size)._replace(controlled=controlled)
        shortest = min(window_size // 2, 2 * structure.orders[-1] + 2)
        kept = [
            number
            for number, x in enumerate(arrays)
            if lengths[number] >= shortest and np.isfinite(x).any(axis=1).all()
        ]
        if not kept or any(np.isinf(x).any() for x in arrays):
            raise ValueError(
                f"records must hold no infinity, and one must have {shortest} samples or more, "
                "with values for every channel. Time goes last."
            )
        reach = window_size // 2 if within_window else sys.maxsize
        return fit_to_records(
            [arrays[number] for number in kept],
            np.concatenate([folds[number] for number in kept]),
            structure,
            max_delay=min(self._longest_delay(), reach),
            max_span=reach if needs_steady(self.features) else sys.maxsize,
        )

    def use_reference(
        self,
        reference: ScheduledReference,
        window_size: int,
        channel_names: Sequence[str] | None = None,
    ) -> "MIMOCepstrumTransformer":
        """Become fitted with a reference that is learnt already.

        Parameters
        ----------
        reference : reference
            One from `cross_fit`, with the same `n_inputs`.
        window_size : int
            The samples in each window that `transform` will get.
        channel_names : sequence of str, optional
            As for `fit`.

        Returns
        -------
        MIMOCepstrumTransformer
            This transformer.

        Examples
        --------
        >>> from skcepstrum.datasets import make_plant_windows
        >>> X = make_plant_windows(8, random_state=0)
        >>> transformer = MIMOCepstrumTransformer(n_inputs=2, features="energy")
        >>> *held_out, reference = transformer.cross_fit(X[:6], window_size=64)
        >>> transformer.use_reference(reference, 64).transform(X[6:, :, :64]).shape
        (2, 2)
        """
        if not isinstance(reference, ScheduledReference) or (
            reference.filter.n_inputs != self.n_inputs
            or (reference.steady is None and needs_steady(self.features))
        ):
            raise ValueError(f"reference must come from cross_fit, with n_inputs={self.n_inputs}.")
        if not needs_steady(self.features):
            reference = replace(reference, steady=None)
        check_integer("window_size", window_size, reference.order + 1)
        recipe = self._resolve(len(reference.mean), window_size)
        names = None if channel_names is None else _name_channels(channel_names, recipe.shape)
        self._set_fitted(recipe.reshaped(reference_order=reference.order), reference, names)
        self._column_names = None
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Compute the features of each window.

        Parameters
        ----------
        X : array_like of shape (n_windows, n_channels, n_times)
            Windows, the inputs first.

        Returns
        -------
        ndarray of shape (n_windows, n_features_out)
            The features.
        """
        fitted = hasattr(self, "recipe_")
        if not fitted and needs_reference(self.features):
            raise NotFittedError(
                f"features={self.features!r} needs a healthy reference, and this "
                "MIMOCepstrumTransformer is not fitted yet; call fit first."
            )
        windows = self._as_windows(X)
        if not fitted:
            return self._compute(self._resolve(*windows.shape[1:]), windows, [(slice(None), None)])
        recipe = self._fitted_recipe(*windows.shape[1:])
        check_order(windows, self._column_names or self._channel_names)
        if self._training_checksums is not None:
            check_out_of_sample(windows, self._training_checksums)
        return self._compute(recipe, windows, [(slice(None), self.reference_)])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the features.

        Parameters
        ----------
        input_features : array_like of str, optional
            The channels' names. By default those given to `fit`, or ``u0, u1, ..., y0, y1, ...``.

        Returns
        -------
        ndarray of str of shape (n_features_out,)
            Names such as ``system_c1`` or ``energy_y0``.
        """
        return self.describe_features(input_features).index.to_numpy(dtype=object)

    def describe_features(self, input_features: ArrayLike | None = None) -> pd.DataFrame:
        """Say what each feature is about.

        Parameters
        ----------
        input_features : array_like of str, optional
            The channels' names, as for `get_feature_names_out`.

        Returns
        -------
        DataFrame of shape (n_features_out, 3)
            For each feature name: its ``family``, its ``kind`` of change (dynamics, gain, level
            or coupling) and its ``channel``, which is ``"system"`` if it has none of its own.
        """
        if not hasattr(self, "recipe_"):
            raise NotFittedError("Feature names depend on the windows' shape; call fit first.")
        given = self._channel_names if input_features is None else input_features
        names = _name_channels(given, self.recipe_.shape)
        index, rows = [], []
        for step, column in self.recipe_.columns:
            channels = [names[i] for i in column.channels]
            index.append("_".join([column.stem, *channels]))
            rows.append((step.name, column.kind, channels[0] if channels else "system"))
        return pd.DataFrame(rows, index, ["family", "kind", "channel"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        with suppress(ValueError):  # it is for fit to refuse bad parameters
            tags.requires_fit = needs_reference(self.features)
        return tags

    def _as_windows(self, X: ArrayLike) -> Array:
        windows = as_real_array("X", X)
        if windows.ndim != 3:
            raise ValueError(
                "X must be 3-D, (n_windows, n_channels, n_times); got a "
                f"{windows.ndim}-D array of shape {windows.shape}. Cut a log (n_times, n_channels) "
                "into windows with skcepstrum.sliding_windows(log, window_size, step), "
                "or with make_windows, which picks columns by name."
            )
        if not windows.size:
            raise ValueError(f"X is empty, with shape {windows.shape}; pass at least one window.")
        if names_of(windows) is None:  # else they were cut from a table, and time is last
            check_axes(*windows.shape[1:])
        return windows

    def _fitted_recipe(self, n_channels: int, n_times: int) -> Recipe:
        if n_channels != self.n_features_in_:
            advice = "Pass the same channels in the same order."
            if n_times == self.n_features_in_:
                advice = "The axes are probably swapped: time goes last."
            raise ValueError(
                f"X has {n_channels} channels, but MIMOCepstrumTransformer was fitted on "
                f"{self.n_features_in_}. {advice}"
            )
        if n_times == self.n_times_:
            return self.recipe_
        message = (
            f"X has windows of {n_times} samples, but those at fit had {self.n_times_}. "
            "Features depend on the length: use one window_size throughout."
        )
        if self.recipe_.needs_reference:
            raise ValueError(message)
        warn(message, UsageWarning)
        return self.recipe_.reshaped(n_times=n_times)

    def _shape(self, n_channels: int, n_times: int) -> Shape:
        check_integer("n_inputs", self.n_inputs, 0)
        if self.n_inputs >= n_channels:
            raise ValueError(
                f"n_inputs={self.n_inputs} leaves no output among {n_channels} channels. "
                "Lower n_inputs, or put the outputs after the inputs in X."
            )
        return Shape(self.n_inputs, n_channels - self.n_inputs, n_times)

    def _resolve(self, n_channels: int, n_times: int) -> Recipe:
        """Turn the parameters into a recipe for these windows, as yet without a reference."""
        check_integer("n_coefficients", self.n_coefficients, 1)
        shape = self._shape(n_channels, n_times)
        return Recipe.resolve(
            choose_families(self.features, shape),
            {name: getattr(self, name) for name in _METHOD_OPTIONS},
            shape,
            tuning.ERROR_KNEE if self.robust else None,
        )

    def _fit(
        self, windows: Array, y: ArrayLike | None, channel_names: Sequence[str] | None
    ) -> CrossFit | None:
        n_windows, n_channels, n_times = windows.shape
        check_fraction("max_contamination", self.max_contamination, 0.25, zero=True)
        if self.reference_order is not None:
            check_integer("reference_order", self.reference_order, 1)
        structure = None
        if needs_reference(self.features, self._shape(n_channels, n_times)):
            structure = self._structure(n_channels, n_times)
        recipe = self._resolve(n_channels, n_times)
        check_all_finite("X", windows)
        names = _name_channels(channel_names, recipe.shape)
        if channel_names is None:
            names = [f"{i} ({name})" for i, name in enumerate(names)]
        if finding := diagnose(windows[:, : self.n_inputs], windows[:, self.n_inputs :], names):
            warn(finding, DataQualityWarning)
        n_overlapping = count_overlapping(windows)
        if is_shuffled(windows, n_overlapping):
            warn(SHUFFLED, LeakageWarning)

        fit = None
        if structure:
            labels, healthy = self._labels(y, n_windows)
            fit = fit_to_windows(
                windows,
                structure,
                max_delay=self._longest_delay(),
                n_overlapping=n_overlapping,
                labels=labels,
                healthy=healthy,
                max_contamination=self.max_contamination,
                with_steady=recipe.needs_steady,
            )
            recipe = recipe.reshaped(reference_order=fit.reference.order)
        self._set_fitted(
            recipe, fit.reference if fit else None, None if channel_names is None else names
        )
        self._column_names = names_of(windows)
        return fit

    def _structure(self, n_channels: int, n_times: int) -> Structure:
        """Return what the parameters offer the reference."""
        n_inputs, n_outputs, *_ = self._shape(n_channels, n_times)
        orders = reference_orders(self.reference_order, n_channels, n_times)
        overreach = 0 if self.robust else tuning.OVERREACH
        return Structure(n_inputs, n_outputs, orders, overreach=overreach)

    def _longest_delay(self) -> int:
        if self.max_delay is not None:
            return self.max_delay
        return 0 if self.reference_order else _LONGEST_DELAY

    def _set_fitted(
        self, recipe: Recipe, reference: Reference | None, names: list[str] | None
    ) -> None:
        self.recipe_, self.reference_, self._channel_names = recipe, reference, names
        self.n_features_in_, self.n_times_ = recipe.shape.n_channels, recipe.shape.n_times
        self._training_checksums = None

    def _labels(self, y: ArrayLike | None, n_windows: int) -> tuple[Array, Array]:
        """Return a group number for each window, and whether the reference may learn from it."""
        labels, name = read_labels(y, n_windows), type(self).__name__
        groups = labels.codes if labels and labels.are_classes else np.zeros(n_windows, dtype=int)
        if needs_healthy_class(self.features) or labels is None:
            healthy = select_for_reference(y, n_windows, self.normal_label, name)
        else:
            healthy = select_baseline(labels, self.normal_label)
        if healthy.sum() < 2:
            raise ValueError(
                "The reference cannot be validated on 1 sample. Pass several healthy windows, "
                "from sliding_windows."
            )
        return groups, healthy

    def _compute(
        self, recipe: Recipe, windows: Array, runs: Sequence[tuple[slice | Array, Reference | None]]
    ) -> Floats:
        """Compute the features of each run of windows with its own reference."""
        out = np.empty((len(windows), len(recipe.columns)))
        progress = Progress("cepstral features", len(windows), "windows", self.verbose)
        for run, reference in runs:
            features = out[run]  # a view, if the run is a slice
            map_windows(
                partial(recipe.compute, reference),
                windows[run],
                features,
                recipe.batch_size,
                n_jobs=self.n_jobs,
                progress=progress,
            )
            out[run] = features
        return out


def _runs(positions: Array, window_cells: int) -> list[slice | Array]:
    """Index windows without copying them, unless they are few: those are quicker together."""
    if len(positions) * window_cells <= CHUNK_CELLS:
        return [positions]
    runs = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
    return [slice(run[0], run[-1] + 1) for run in runs]


def _name_channels(names: ArrayLike | None, shape: Shape) -> list[str]:
    if names is None:
        return [f"u{i}" for i in range(shape.n_inputs)] + [f"y{i}" for i in range(shape.n_outputs)]
    listed = [str(name) for name in np.asarray(names, dtype=object).ravel()]
    if len(listed) != shape.n_channels or len(set(listed)) != shape.n_channels:
        raise ValueError(
            "input_features should have length equal to the number of channels, "
            f"{shape.n_channels}, and name each once; got {listed}."
        )
    return listed
