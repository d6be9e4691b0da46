"""Proves a bound that the objective may attain, as a Lyapunov condition attains 0. No gap can do that."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from globalal.answer.claim import certificate_of
from globalal.answer.incumbent import Incumbent, Point
from globalal.budget import Budget
from globalal.certificate.writer import Certificate
from globalal.clock import Clock
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.derivative.expansion.expansion import Expansion
from globalal.proof.prover import Prover
from globalal.proof.rules.narrowing import encode
from globalal.proof.stages import run_stages
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.visit import Visit
from globalal.requirement.witness import rounded_points
from globalal.scaling.choice import choose_scaling
from globalal.scaling.scaled import scaled_problem
from globalal.workers.highs import restore_highs_threads

# In scaled units. A point that passes the limit by less may do so only by rounding.
_CLEARLY = 1e-9
# Where rounding alone carries the objective past the limit, splitting seldom helps, and need never end.
_NODES_AGAINST_ROUNDING = 2000


def prove_limit(
    original: Problem, limit: float, near: np.ndarray, multipliers: np.ndarray | None, options: Options
) -> tuple[Certificate | None, np.ndarray | None]:
    """A proof that no feasible point is better than `limit`, which `near` is at; and the best point."""
    scaling = choose_scaling(original)
    problem, target = scaled_problem(scaling), scaling.scaled_objective(original.sign * limit)
    options = replace(options, oracle="multistart", starts=None, progress=None)
    best = _FixedCutoff.of(problem, options)
    best.cutoff = target
    best.offer(scaling.scaled_point(near))

    candidates = [near, *rounded_points(original, near), np.clip(0.0, original.lower, original.upper)]
    points = [scaling.scaled_point(point) for point in np.unique(candidates, axis=0)]
    # Where constraints make the limit, their multipliers are often round numbers that cancel it exactly.
    rounded = np.array([float(f"{each:.5g}") for each in (() if multipliers is None else multipliers)])
    choices = [np.zeros(problem.m)]
    choices += [np.ldexp(rounded, scaling.constraints - scaling.objective)] if rounded.any() else []
    with Clock(options.time_limit).running() as clock:
        restore_highs_threads(clock)
        touching = _TouchingBound(problem, target, itertools.product(points, choices))
        if not touching.centres and len(choices) == 1 and options.node_limit is None:
            options = replace(options, node_limit=_NODES_AGAINST_ROUNDING)
        prover = _TouchingProver(problem, options, clock, best)
        prover.touching = touching
        run_stages(prover, options, Budget(clock))
    if clock.interrupted:
        raise KeyboardInterrupt
    proof, x = prover.proof, None if best.x is None else scaling.user_point(best.x)
    if proof is None or proof.bound < target or scaling.user_objective(problem.sign * target) != limit:
        return None, x
    return certificate_of(problem, {"status": "bound", "bound": limit}, proof.header, proof.steps), x


@dataclass(eq=False)
class _FixedCutoff(Incumbent):
    """Keeps the cutoff that it is given, until a point shows that it cannot be reached."""

    def take(self, point: Point) -> None:
        if point.value < self.cutoff - _CLEARLY * max(1.0, abs(self.cutoff)):
            super().take(point)
        self.point = point


class _TouchingBound:
    """Expands a Lagrangian about each point where it is exactly at the target, which then loses nothing."""

    def __init__(
        self, problem: Problem, target: float, centres: Iterable[tuple[np.ndarray, np.ndarray]]
    ) -> None:
        # As a last row, the objective has the target taken off before any allowance is made for rounding.
        limit = problem.sign * target
        ends: dict[str, Any] = {
            name: np.append(getattr(problem, name), limit) for name in ("row_lower", "row_upper")
        }
        self._expansion = Expansion(replace(problem, rows=np.append(problem.rows, problem.objective), **ends))
        self._target = target
        weighted = ((point, np.append(multipliers, problem.sign)) for point, multipliers in centres)
        self.centres = [
            (x, weights) for x, weights in weighted if 0 <= self._bound(x, x, x, weights)[0] <= _CLEARLY
        ]

    def narrow(self, visit: Visit, budget: Budget) -> None:
        for point, weights in self.centres:
            lower, upper = visit.narrowing.box[: len(point)].T
            bound, step = self._bound(
                np.minimum(lower, point), np.maximum(upper, point), point, weights, budget=budget
            )
            if bound >= 0:
                rule, choices = step()
                choices |= {
                    "weight": 1,
                    "rows": choices["rows"][:-1],
                    "multipliers": choices["multipliers"][:-1],
                }
                visit.narrowing.raise_bound(self._target, encode([rule, choices]))
                return

    def _bound(self, *arguments: np.ndarray, budget: Budget | None = None) -> tuple[float, Any]:
        lower, upper, point, weights = arguments
        return self._expansion.bound(lower, upper, point, weights, False, target=0.0, moves=0, budget=budget)


class _TouchingProver(Prover):
    touching: _TouchingBound

    def tree_plan(self) -> Plan:
        plan = super().tree_plan()
        return replace(
            plan, at_root=[self.touching, *plan.at_root], below_root=[self.touching, *plan.below_root]
        )
