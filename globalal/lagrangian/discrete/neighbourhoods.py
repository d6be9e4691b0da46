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

_FIRST_SHARE, _GROWTH = 0.25, 1.2
_PATIENCE = 12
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
        """Without end. Trees grow slowly while they find nothing."""
        context, failures = self._context, 0
        while True:
            before = context.best.value
            if design := context.best_design:
                yield from self._improve(design, self._boxes * (1 + failures / 30))
            failures = failures + 1 if context.best.value == before < math.inf else 0
            yield

    def attempts(self) -> Steps:
        """Without end: dive from a new start until a design is feasible, and improve it while that pays."""
        context, problem = self._context, self._problem
        boxes = self._boxes + len(self._discrete.free)
        for number in itertools.count():
            start = context.random_point() if number else context.anchor
            start = self._relaxation.begin(start)
            noise = 1.0 if number % 2 else 0.3 * (number > 0)
            tree = Tree(self._relaxation, (problem.lower, problem.upper), start, backtracks=True, noise=noise)
            yield from tree.grow(boxes * (number + 1 & -number - 1) ** 0.5, until_found=True)
            design, failures = tree.design, 0
            while design and failures < min(_PATIENCE, len(self._discrete.free)):
                better = yield from self._improve(design, self._boxes)
                failures = 0 if better.beats(design, context.margin(design.value)) else failures + 1
                design = better
            context.attempts.append(design.value if design else math.inf)
            context.refutations += (
                not design and tree.is_exhausted and not tree.has_failed and self._relaxation.is_faithful
            )
            yield

    def _improve(self, design: Design, boxes: float) -> Generator[None, None, Design]:
        context, discrete, kind = self._context, self._discrete, next(self._turns)
        is_held = discrete.mask.copy()
        freed = self._kinds[kind](design.x, self._shares[kind])
        is_held[freed] = False
        context.budget.spend(_WORK_PER_NEIGHBOURHOOD + _WORK_PER_VARIABLE_FREED * len(freed))
        reach = np.where(is_held, 0.0, _REACH if context.random.random() < 0.7 else np.inf)
        positions = discrete.positions(design.x)
        lower, upper = (
            np.where(
                discrete.mask,
                discrete.values(positions + side * reach).clip(self._problem.lower, self._problem.upper),
                ends,
            )
            for side, ends in ((-1, self._problem.lower), (1, self._problem.upper))
        )
        self._relaxation.centre(design.x)
        start = design.x + context.random.random() ** 3 * (context.random_point() - design.x)
        tree = Tree(self._relaxation, (lower, upper), start, design)
        yield from tree.grow(boxes)
        assert tree.design is not None
        if tree.design is design:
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
