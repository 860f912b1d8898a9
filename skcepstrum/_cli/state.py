"""What ``score --state`` remembers between runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .._persistence.files import load_model, save_model
from .._persistence.versioning import saved
from .account import Verdict
from .ledger import Ledger
from .locks import locked
from .models import Fleet

_LONGEST_WAIT = 600  # seconds, for another run
_RETRY = 900  # seconds within which a scheduler tries a run again, that wait included
_MOST_VERDICTS = 16


@saved("score state")
@dataclass
class State:
    """The ledger of each asset, the model to which they belong, and what the last runs found."""

    model_name: str
    model_digest: str
    ledgers: dict[str | None, Ledger] = field(default_factory=dict)
    verdicts: dict[str, Verdict] = field(default_factory=dict)  # by where the run's log ended
    grown_at: float | None = None  # on the computer's clock: when a run last had a row to score
    n_idle: int = 0  # the runs since

    def follow(self, fleet: Fleet, digest: str, path: Path, model: Path) -> None:
        """Carry the histories over, if the model has been taught or fitted again."""
        if digest and digest == self.model_digest:
            return
        try:
            if self.ledgers and not self.ledgers.keys() & fleet.keys():
                raise ValueError("They have no asset in common.")
            for asset in self.ledgers.keys() & fleet.keys():
                self.ledgers[asset].history.follow(fleet[asset].engine_, fleet[asset].offset_)
        except ValueError as error:
            raise ValueError(
                f"The state {path} belongs to another model than {model}: to {self.model_name} as "
                f"that was then. {error} Score with that model, or delete the state."
            ) from None
        self.ledgers = {asset: ledger for asset, ledger in self.ledgers.items() if asset in fleet}
        self.model_name, self.model_digest = model.name, digest
        # The events may have been answered meanwhile, but what was not seen stays unseen.
        self.verdicts = {
            ending: Verdict([], [], verdict.doubts, has_alarm=False, has_news=False)
            for ending, verdict in self.verdicts.items()
            if verdict.doubts
        }

    def remember(self, ending: str, verdict: Verdict) -> None:
        """Keep the verdict of a run that had rows to score."""
        self.verdicts = dict([*self.verdicts.items(), (ending, verdict)][-_MOST_VERDICTS:])
        self.grown_at, self.n_idle = time.time(), 0

    def count_idle_run(self) -> bool:
        """Count a run without a row to score, and tell whether it may be a mere retry."""
        self.n_idle += 1
        return self.n_idle == 1 and (not self.grown_at or time.time() - self.grown_at < _RETRY)


@contextmanager
def kept_state(path: Path, model: Path) -> Iterator[State]:
    """Give the state to one run at a time, and save it if the run gets to its end."""
    with locked(path, _LONGEST_WAIT):
        state = _load(path) if path.exists() else State(model.name, "")
        yield state
        save_model(state, path)


def _load(path: Path) -> State:
    try:
        state = load_model(path)
    except ValueError:
        state = None
    if not isinstance(state, State):
        raise ValueError(
            f"{path} is damaged, is no state, or needs a newer skcepstrum. Name another file with "
            "--state; a new one starts afresh."
        )
    return state
