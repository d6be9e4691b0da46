"""Searches that need only the values of designs, and so suit a black box: neighbours, and enumeration."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from globalal.lagrangian.discrete.context import Context, Steps
from globalal.lagrangian.discrete.designs import Design

_PAIRS_PER_VARIABLE = 6
_KICKS = 3  # in a row that may bring nothing
_VISITS_THAT_SOLVE, _MOST_REMEMBERED_NUMBERS = (0, 8, 64, 512), 2_000_000
_WORK_PER_MOVE = 30.0

Move = dict[int, float]  # by how many positions each variable moves


class Moves:
    """Descents by steps in one variable, in two, and by swaps."""

    def __init__(self, context: Context) -> None:
        self._context, self._designs = context, context.designs
        self._problem, self._discrete = self._designs.problem, self._designs.discrete
        self._solved: dict[int, tuple[Design | None, int]] = {}  # with the number of visits
        self._least, self._most = (
            self._discrete.positions(ends) for ends in (self._problem.lower, self._problem.upper)
        )

    def around_best(self) -> Steps:
        """Without end: descend from each new best design, and else from a point near it."""
        context, settled = self._context, math.inf
        while True:
            if design := context.best_design:
                start = design if design.value < settled else self._kicked(design)
                yield from self._descend(start, set(), is_far=False)
                settled = context.best.value
            yield

    def attempts(self) -> Steps:
        """Without end: descend from a new start, and again from points near the end."""
        context = self._context
        for number in itertools.count():
            start = self._discrete.nearest(context.random_point() if number else context.anchor)
            tried: set[int] = set()
            design, failures = (yield from self._descend(context.complete(start), tried, is_far=True)), 0
            while failures < _KICKS:
                other = yield from self._descend(self._kicked(design), tried, is_far=False)
                is_better = other.beats(design, context.margin(design.value))
                design, failures = (other, 0) if is_better else (design, failures + 1)
            context.attempts.append(design.value)
            yield

    def _kicked(self, design: Design) -> Design:
        context, free = self._context, self._discrete.free
        chosen, x = context.random.permutation(free)[: 2 + len(free) // 10], design.x.copy()
        far = context.random_point()
        x[chosen] = far[chosen]
        if context.random.random() < 0.5:
            x = np.where(self._discrete.mask, x, far)
        return self._completed(self._discrete.nearest(x), chosen) or design

    def _descend(self, design: Design, tried: set[int], is_far: bool) -> Generator[None, None, Design]:
        """Steps are long at first if the start `is_far`, halve when none helps, and double while one does."""
        context, free = self._context, self._discrete.free
        sizes = 1.0 + np.abs(self._discrete.positions(design.x))
        strides = np.minimum(self._most - self._least, 8.0 * sizes) / 4 * is_far
        self._designs.is_new(design.x, tried)
        while True:
            has_moved, is_fine = False, strides[free].max() < 2
            singles = [
                {j: side * max(1.0, np.floor(strides[j]))}
                for j in context.random.permutation(free).tolist()
                for side in (1, -1)
            ]
            for number, move in enumerate(itertools.chain(singles, self._pairs(design.x) if is_fine else ())):
                if has_moved and number >= len(singles):
                    break
                while (other := self._moved(design, move, tried)) is not None:
                    yield
                    if not other.beats(design, 1e-3 * context.margin(design.value)):
                        break
                    design, has_moved = other, True
                    move = {variable: 2 * step for variable, step in move.items()}
            if is_fine and not has_moved:
                return design
            strides /= 1 if has_moved else 2

    def _pairs(self, x: np.ndarray) -> Iterator[Move]:
        """All of them if they are few, and else a sample."""
        free, random, positions = self._discrete.free, self._context.random, self._discrete.positions(x)
        count = len(free)
        for pair in random.choice(
            count * count, min(count, _PAIRS_PER_VARIABLE) * count, replace=False
        ).tolist():
            one, other = free[list(divmod(pair, count))].tolist()
            if one != other:
                yield {one: 1, other: -1}
                yield dict.fromkeys((one, other), 1 if one < other else -1)
                if abs(difference := positions[one] - positions[other]) > 1:
                    yield {one: -difference, other: difference}

    def _moved(self, design: Design, move: Move, tried: set[int]) -> Design | None:
        """None if the move leads nowhere new."""
        self._context.budget.spend(_WORK_PER_MOVE)
        variables, positions = np.array(list(move)), self._discrete.positions(design.x)
        positions[variables] += list(move.values())
        x = self._discrete.values(positions.clip(self._least, self._most))
        if not self._designs.is_new(x, tried):
            return None
        if not self._designs.has_continuous:
            return self._context.complete(x)
        # Solves are dear, so one is repeated only now and then, in case another start does better.
        if len(self._solved) * len(x) > _MOST_REMEMBERED_NUMBERS:
            self._solved.clear()
        known, visits = self._solved.get(key := self._designs.key(x), (None, 0))
        found = self._completed(x, variables) if visits in _VISITS_THAT_SOLVE else None
        known = found if found and (known is None or found.beats(known, 0.0)) else known
        self._solved[key] = known, visits + 1
        return known

    def _completed(self, x: np.ndarray, moved: np.ndarray) -> Design | None:
        """Where a solve follows, other variables first give way as far as the linear rows demand."""
        context, problem = self._context, self._problem
        if self._designs.has_continuous and not self._designs.narrow(*self._discrete.held(x), context.budget):
            order = np.concatenate([moved, context.random.permutation(self._discrete.free)])
            repaired = self._designs.rounded(x, problem.lower, problem.upper, context.budget, order)
            return None if repaired is None else context.complete(repaired)
        return context.complete(x)


def count_designs(context: Context) -> float:
    """How many there are; infinite if a variable is continuous."""
    designs = context.designs
    least, most = (
        designs.discrete.positions(ends) for ends in (designs.problem.lower, designs.problem.upper)
    )
    return math.inf if designs.has_continuous else float(np.prod((most - least + 1)[designs.discrete.free]))


def enumerate_designs(context: Context) -> Steps:
    """Ends when every design has been offered."""
    designs, discrete = context.designs, context.designs.discrete
    positions, most = (discrete.positions(ends) for ends in (designs.problem.lower, designs.problem.upper))
    ranges = [range(int(positions[j]), int(most[j]) + 1) for j in discrete.free]
    for choice in itertools.product(*ranges):
        positions[discrete.free] = choice
        context.complete(discrete.values(positions))
        yield
