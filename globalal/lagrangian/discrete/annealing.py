"""Simulated annealing, for models whose continuous variables all follow from the discrete ones."""

import itertools
import math
from collections.abc import Generator

import numpy as np

from globalal.lagrangian.discrete.annealing_moves import MODULUS, State, anneal
from globalal.lagrangian.discrete.context import Context, Steps
from globalal.lagrangian.discrete.structure import Structure
from globalal.tape.layout import BLOCK, Sweep

# The share of uphill moves that is accepted at first and at last. No one pair suits all models.
_SCHEDULES = ((0.15, 0.002), (0.03, 0.0003), (0.3, 0.005))
_REHEATINGS = 3
_FIRMEST_STEERING, _STEERING = 0.1, 2000.0
# Attempts get longer, until they agree.
_LEAST_MOVES, _MOVES_PER_VARIABLE, _GROWTH, _MOST_GROWTH = 1000, 50, 1.15, 1000
# Values are computed afresh after each run of this many visits to edges, before rounding errors add up.
_VISITS_PER_RUN, _WORK_PER_VISIT, _WORK_PER_RUN = 500_000, 0.005, 60.0

Followers = dict[int, tuple[int, float, float]]  # for a row: the variable, its slope, and the row's target


def followers_of(structure: Structure, is_discrete: np.ndarray) -> Followers | None:
    """The row that settles each continuous variable, or None if one of them is a choice of its own.

    That row is an equation, or else the only constraint on a variable that the objective pushes against it.
    """
    problem, slopes = structure.problem, structure.shapes.constant_slopes
    costs = slopes[-problem.n :]
    gradient = structure.tape.gradient(np.clip(1.0, problem.lower, problem.upper))
    is_open = (problem.lower < problem.upper) & ~is_discrete
    counts = structure.row_sums(is_open[structure.column])[:-1]
    followers: Followers = {}
    waiting = np.flatnonzero(counts == 1).tolist()
    for row in waiting:
        entries = structure.entries_of(row)
        for entry in entries.start + np.flatnonzero(is_open[structure.column[entries]]):
            variable, slope = int(structure.column[entry]), slopes[entry]
            lower, upper = structure.lower[row], structure.upper[row]
            target = (
                lower if costs[variable] * slope > 0 or (not costs[variable] and lower > -np.inf) else upper
            )
            is_pushed = len(structure.rows_of(variable)) == 1 and costs[variable] == gradient[variable]
            if slope and np.isfinite(target) and (lower == upper or is_pushed):
                followers[row], is_open[variable] = (variable, slope, target), False
                counts[rows := structure.rows_of(variable)] -= 1
                waiting += rows[counts[rows] == 1].tolist()
    return None if is_open.any() else followers


class Annealing:
    def __init__(self, context: Context, structure: Structure, followers: Followers) -> None:
        self._context, self._structure, self._discrete = context, structure, context.designs.discrete
        problem, tape = structure.problem, structure.tape.sweep()
        self._state = state = State(tape=tape, depth=structure.depths, **_uses(tape))
        state.allocate(
            tape.size, "value weight follower_slope target link is_waiting change trail stamp old_value"
        )
        state.allocate(problem.n, "best position old_position")
        state.update(
            head=np.full(max(structure.depths) + 1, -1), seed=int(context.random.integers(1, MODULUS))
        )

        roots = tape.root[:-1]
        state.update(lower=np.full(tape.size, -np.inf), upper=np.full(tape.size, np.inf))
        np.maximum.at(state.lower, roots, problem.row_lower)
        np.minimum.at(state.upper, roots, problem.row_upper)
        state.update(root=np.unique(roots), roots=len(np.unique(roots)), follower=np.full(tape.size, -1))
        state.weight[roots], self._followers = 1.0, followers
        for row, (variable, slope, target) in followers.items():
            node = roots[row]
            if node >= problem.n:
                state.follower[node], state.follower_slope[node], state.target[node] = variable, slope, target

        free = self._discrete.free
        entries = np.flatnonzero(np.isin(structure.column, free) & (structure.row < problem.m))
        self._entries = entries[np.argsort(roots[structure.row[entries]], kind="stable")]
        state.first_mender = np.searchsorted(roots[structure.row[self._entries]], np.arange(tape.size + 1))
        state.update(mender=structure.column[self._entries], choice=free, choices=len(free))
        state.update(
            least=self._discrete.positions(problem.lower), most=self._discrete.positions(problem.upper)
        )
        state.first_listed = np.full(problem.n, -1)
        firsts = np.cumsum([0, *map(len, problem.catalogues.values())])
        state.first_listed[list(problem.catalogues)] = firsts[:-1]
        state.listed = np.concatenate([[], *problem.catalogues.values()])

    def attempts(self) -> Steps:
        """Without end: cool from a new start, and then warm up the best design and cool it again."""
        context, state = self._context, self._state
        moves = first_moves = _LEAST_MOVES + _MOVES_PER_VARIABLE * state.choices
        for number, (hot, cold) in enumerate(itertools.cycle(_SCHEDULES)):
            x = self._discrete.nearest(context.random_point() if number else context.anchor)
            for row, (variable, _, target) in self._followers.items():
                if state.tape.root[row] == variable:  # the row is a bound in disguise
                    x[variable] = np.clip(target, state.least[variable], state.most[variable])
            state.temperature, state.weight = 0.0, np.sqrt(state.weight)
            if (value := (yield from self._cool(x, moves, hot, cold))) is not None:
                context.attempts.append(value)
                moves = min(int(_GROWTH * moves), _MOST_GROWTH * first_moves)
            for _ in range(_REHEATINGS * context.best.feasible):
                assert context.best.x is not None
                warm = hot * 0.05 ** context.random.random()
                yield from self._cool(context.best.x, moves // _REHEATINGS, warm, min(cold, warm / 10))
            yield

    def _cool(
        self, x: np.ndarray, moves: int, hot: float, cold: float
    ) -> Generator[None, None, float | None]:
        """The best value on the way, or None if the model is undefined at `x`."""
        context, state = self._context, self._state
        state.update(acceptance=hot, cooling=(cold / hot) ** (1 / moves), best_value=math.inf)
        state.steering = min(_FIRMEST_STEERING, _STEERING / moves)
        value = offered = math.inf
        while moves > 0:
            if not self._load(x):
                return None
            moves -= anneal(state, moves, _VISITS_PER_RUN)
            context.budget.spend(_WORK_PER_VISIT * state.work)
            x = state.value[: len(x)].copy()
            if state.best_value < offered:
                offered = state.best_value
                value = min(
                    value, context.designs.assess(state.best.copy(), context.best, context.budget).value
                )
            yield
        context.designs.assess(x, context.best, context.budget)
        return value

    def _load(self, x: np.ndarray) -> bool:
        """False if the model is undefined there."""
        state, structure = self._state, self._structure
        state.slope = np.nan_to_num(structure.tangents(x)[1][self._entries])
        state.value[:] = structure.tape.sweep().value
        state.position[:] = state.old_position[:] = self._discrete.positions(x)
        self._context.budget.spend(_WORK_PER_RUN + structure.tangent_work)
        return bool(np.isfinite(state.value).all())


def _uses(tape: Sweep) -> dict[str, np.ndarray]:
    """The tape's edges by their operands, in the form that `State` describes."""
    edges = np.arange(tape.first[tape.size])
    user, operand = np.repeat(np.arange(tape.size), np.diff(tape.first)), tape.operand[edges]
    is_block = tape.op[user] == BLOCK
    is_pair = is_block & (edges >= tape.first_product[user])
    is_square = is_block & (edges >= tape.first_square[user])
    is_second = is_pair & ((edges - tape.first_product[user]) % 2 == 1)
    left, right = edges - is_second, edges - is_second + is_pair
    partner = np.where(is_second, operand[left], operand[right])
    scale, mix = tape.coefficient[left], tape.coefficient[right]
    bilinear = np.where(is_square, 2 * scale * mix, scale) * is_pair
    square = np.where(is_second, scale * mix**2, scale) * is_square
    # Where a node is paired with itself, each of its two edges takes half of the cross term.
    is_own = is_pair & (partner == operand)
    fields = {
        "user": user,
        "partner": partner,
        "linear": scale * (is_block & ~is_pair),
        "bilinear": bilinear * ~is_own,
        "square": square + bilinear / 2 * is_own,
    }
    order = np.argsort(operand, kind="stable")
    first_use = np.searchsorted(operand[order], np.arange(tape.size + 1))
    return {name: field[order] for name, field in fields.items()} | {"first_use": first_use}
