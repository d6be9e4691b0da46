"""The workers that explore subtrees. A box's work holds the GIL too often for threads to gain anything."""

from collections.abc import Callable
from typing import Any

from globalal.clock import Clock
from globalal.proof.tree.explorer import Harvest
from globalal.workers.team import Team


class Crew:
    """Processes start in the background, while the proof goes on without them."""

    def __init__(self, n_jobs: int, clock: Clock) -> None:
        self._team, self._clock = Team(n_jobs, clock), clock

    def size(self, rehearsal: Callable[[], Callable[[], Any]]) -> int:
        """How many workers can be used now. `rehearsal` makes a small task that loads what they need."""
        if self._team.is_due() and not self._team.size:
            self._team.start(rehearsal())
        return 1 + len(self._team.ready())

    def run(self, tasks: list[Callable[[], Harvest]]) -> list[Harvest]:
        """A harvest is missing if it had not come when the time ran out."""
        self._team.send(_run, dict(zip(self._team.ready(), tasks[1:], strict=False)), self._clock)
        return [tasks[0](), *self._team.receive().values()]


def _run(state: object, task: Callable[[], Harvest], clock: Clock) -> Harvest:
    return task()
