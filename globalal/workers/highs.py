"""HiGHS's pool of threads, left as it was found.

Each calling thread gets one pool, at its first run. A later run that asks for another size fails.
"""

import sys

from globalal.clock import Clock


def restore_highs_threads(clock: Clock) -> None:
    """When this run ends, take down the pool that it has set up. One that the user has set up stays."""
    if not _user_has_a_pool():
        clock.at_end(_take_down)


def _user_has_a_pool() -> bool:
    """Only a run can tell. Where there is none, this sets up a pool of one thread, which is enough."""
    highspy = sys.modules.get("highspy")
    if highspy is None or not hasattr(highspy, "Highs"):
        return False
    trial = highspy.Highs()
    trial.setOptionValue("output_flag", False)
    trial.setOptionValue("threads", 1)
    return trial.run() == highspy.HighsStatus.kError


def _take_down() -> None:
    if solver := getattr(sys.modules.get("highspy"), "Highs", None):
        solver.resetGlobalScheduler(True)
