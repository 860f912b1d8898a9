"""The numbers that decide a loop's alarms. They are saved with each model."""

from typing import NamedTuple

from ..._persistence.versioning import saved


@saved("loop settings")
class LoopSettings(NamedTuple):
    """All are tuned, on simulated loops and on short records of real ones."""

    step: int = 8  # rows between verdicts, unless PV or OP leaps
    n_tests: int = 14  # independent normal scores that a loop's features amount to
    limit: float = 3.19  # which their largest exceeds in 1% of windows; no view's limit is lower
    energy_windows: tuple[int, ...] = (32, 128, 256, 512)
    response_windows: tuple[int, ...] = (256, 1024, 2048)
    bands: tuple[int, ...] = (1, 4, 16, 48)  # rows over which errors are averaged before squaring
    smoothings: tuple[float, ...] = (1, 2, 5.5, 15.5)  # memories of the copies of OP's push
    outlier: float = 4  # standard deviations from which an error counts by its logarithm
    precision: float = 0.05  # of OP's moves: a smaller departure from the control law is none
    distrust: float = 2  # how much worse than least squares promises an unseen move is predicted
    least_excitation: float = 0.05  # variances of PV's changes, where SP never moved
    move_rows: int = 64  # for which a move of the set-point widens the errors
    usual_moves: float = 1.5  # times the energy of training's moves
    transient_rows: int = 16  # for which it may add errors of a size learnt in training
    settling_rows: int = 64  # after a spell in manual, before the plant counts as in closed loop
    refuted: float = 4  # the log-likelihood ratio by which later rows overrule a longer window
    limit_rows: int = 32  # within which OP's extreme may be a limit
    balance_rows: int = 128  # over which OP's level is averaged
    rows_per_memory: int = 400  # training rows for each row in which a level is remembered
    longest_memory: int = 20
    # What a healthy loop may differ by, as a standard deviation: in any case, and beyond that by
    # the share of its behaviour that a short training log has not shown.
    energy_tolerance: float = 0.17  # of the logarithm of the errors' energy
    energy_rows: int = 330  # training rows at which that tolerance is 1
    response_tolerance: float = 0.02  # of the gain
    response_rows: int = 100
    balance_rows_needed: int = 2000  # training rows at which OP's level gets twice its variance

    @property
    def longest(self) -> int:
        """The longest window."""
        return max(self.response_windows)

    @property
    def context(self) -> int:
        """The rows on which a verdict depends: that window, and the filters before it."""
        return self.longest + 6 * self.move_rows + self.balance_rows
