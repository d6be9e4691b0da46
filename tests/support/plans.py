"""Changes to what the prover's tree is told to do."""

from dataclasses import replace

from globalal.budget import MILLISECOND
from globalal.proof import strategy
from globalal.proof.tree import rounds

SHORT_ROUNDS = {"round_work": 2 * MILLISECOND, "work_alone": 0}


def change_plan(monkeypatch, **changes):
    # Workers join as early where they cannot be forked, as under a test runner with threads.
    monkeypatch.setattr(rounds, "_START_WORK", 0.0)
    usual = strategy.tree_plan
    monkeypatch.setattr(
        strategy,
        "tree_plan",
        lambda *arguments, **keywords: replace(usual(*arguments, **keywords), **changes),
    )
