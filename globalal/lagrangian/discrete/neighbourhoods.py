"""Large neighbourhoods: hold most of a design's discrete variables, and let a small tree choose the rest."""

import itertools
import math
from collections.abc import Generator

import numpy as np

from globalal.lagrangian.discrete.context import Steps
from globalal.lagrangian.discrete.designs import Design
from globalal.lagrangian.discrete.relaxation import Relaxation
from globalal.lagrangian.discrete.structure import Structure
from globalal.lagrangian.discrete.tree import Tree

_FIRST_SHARE, _GROWTH = 0.12, 1.3
_PATIENCE, _KICKS, _PATIENCE_AFTER_A_KICK = 12, 3, 3
_WORK_PER_VARIABLE_FREED, _WORK_PER_NEIGHBOURHOOD = 5.0, 100.0
_REACH = 2  # of a variable with many values, in positions


class Neighbourhoods:
    """Each kind frees as many variables as a tree of `boxes` boxes can about settle."""

    def __init__(self, relaxation: Relaxation, structure: Structure, boxes: int) -> None:
        self._relaxation, self._structure, self._boxes = relaxation, structure, boxes
        self._context = relaxation.context
        self._problem, self._discrete = structure.problem, self._context.designs.discrete
        self._kinds = [self._connected, self._connected, self._any, self._raised]
        self._shares = [_FIRST_SHARE] * len(self._kinds)
        self._turns = itertools.cycle(range(len(self._kinds)))

    def around_best(self) -> Steps:
        """Without end. Where the best design resists, force a change in it and improve that instead."""
        context, failures = self._context, 0
        while design := context.best_design:
            boxes = self._boxes * (1 + failures / 8)
            yield from self._descend(design, boxes, _PATIENCE // 2)
            for _ in range(_KICKS):
                if context.best.value < design.value:
                    break
                if kicked := (yield from self._search_near(design, boxes, is_forced=True)):
                    yield from self._descend(kicked, self._boxes, _PATIENCE_AFTER_A_KICK)
            failures = 0 if context.best.value < design.value else failures + 1
            yield

    def attempts(self) -> Steps:
        """Without end: dive from a new start until a design is feasible, and improve it while that pays."""
        context, relaxation = self._context, self._relaxation
        whole, boxes = (self._problem.lower, self._problem.upper), self._boxes + len(self._discrete.free)
        for number in itertools.count(1):
            start = relaxation.begin(context.random_point() if number > 1 else context.anchor)
            noise = 0.0 if number == 1 else 0.3 if number % 2 else 1.0
            tree = Tree(relaxation, whole, start, backtracks=True, noise=noise)
            # Most dives are short, since a poor first choice is seldom undone, but some are ever longer.
            yield from tree.grow(boxes * math.gcd(number, 1 << 20) ** 0.5, until_found=True)
            design = tree.design and (yield from self._descend(tree.design, self._boxes, _PATIENCE))
            context.attempts.append(design.value if design else math.inf)
            if not design and tree.is_exhausted and not tree.has_failed and relaxation.is_faithful:
                context.refutations += 1
            yield

    def _descend(self, design: Design, boxes: float, patience: int) -> Generator[None, None, Design]:
        """Until `patience` neighbourhoods in a row hold nothing better."""
        failures = 0
        while failures < min(patience, len(self._discrete.free)):
            found = (yield from self._search_near(design, boxes)) or design
            failures = 0 if found.beats(design, self._context.margin(design.value)) else failures + 1
            design = found
        return design

    def _search_near(
        self, design: Design, boxes: float, is_forced: bool = False
    ) -> Generator[None, None, Design | None]:
        """The best design found in one neighbourhood. If it `is_forced`, one variable must change."""
        context, discrete, problem, kind = self._context, self._discrete, self._problem, next(self._turns)
        freed, random = self._kinds[kind](design.x, self._shares[kind]), context.random
        context.budget.spend(_WORK_PER_NEIGHBOURHOOD + _WORK_PER_VARIABLE_FREED * len(freed))
        steps = np.where(discrete.mask, 0.0, np.inf) * [[-1], [1]]
        steps[:, freed] = np.array([[-1], [1]]) * (_REACH if random.random() < 0.7 else np.inf)
        if is_forced:
            # Of binaries, one that is on says most.
            variable = random.choice(
                raised if len(raised := freed[(design.x > problem.lower)[freed]]) else freed
            )
            goes_up = design.x[variable] == problem.lower[variable] or (
                design.x[variable] < problem.upper[variable] and random.random() < 0.5
            )
            steps[:, variable] = (1, _REACH) if goes_up else (-_REACH, -1)
        lower, upper = discrete.values(discrete.positions(design.x) + steps).clip(
            problem.lower, problem.upper
        )
        self._relaxation.centre(design.x)
        start = design.x + random.random() ** 3 * (context.random_point() - design.x)
        tree = Tree(self._relaxation, (lower, upper), start, None if is_forced else design)
        yield from tree.grow(boxes)
        if not is_forced and (tree.design is design or not tree.is_exhausted):
            share = self._shares[kind] * (_GROWTH if tree.is_exhausted else 1 / _GROWTH)
            self._shares[kind] = min(1.0, max(share, 1 / len(discrete.free)))
        return tree.design

    def _any(self, x: np.ndarray, share: float) -> np.ndarray:
        free = self._discrete.free
        return self._context.random.permutation(free)[: math.ceil(share * len(free))]

    def _raised(self, x: np.ndarray, share: float) -> np.ndarray:
        """All that are at their lower ends, and some others. In an assignment, that frees whole choices."""
        free = self._context.random.permutation(self._discrete.free)
        is_raised = (x > self._problem.lower)[free]
        return np.concatenate([free[~is_raised], free[is_raised][: math.ceil(share * is_raised.sum())]])

    def _connected(self, x: np.ndarray, share: float) -> np.ndarray:
        """Those that share rows with a few variables, each of which shares one with an earlier one."""
        structure, random, is_free = self._structure, self._context.random, np.zeros(len(x), bool)
        is_free[self._discrete.free] = True
        wanted, reached, found = math.ceil(share * is_free.sum()), set[int](), list[int]()
        waiting, others = list[int](), random.permutation(len(x)).tolist()
        while len(found) < wanted:
            jumps = not waiting or random.random() < 0.3
            if jumps and not others:
                break
            variable = others.pop() if jumps else waiting.pop(random.integers(len(waiting)))
            rows = [structure.column[structure.entries_of(row)] for row in structure.rows_of(variable)]
            self._context.budget.spend(_WORK_PER_VARIABLE_FREED + len(rows))
            # A row with most variables in it ties none of them closely.
            for near in itertools.chain(
                [variable], *(row.tolist() for row in rows if len(row) <= 2 * wanted)
            ):
                if near not in reached:
                    reached.add(near)
                    waiting.append(near)
                    found += [near] * bool(is_free[near])
        return np.array(found[: 2 * wanted], np.int64)
