"""Turns a converged candidate into the header's `exists`, and checks it as the format says."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import Entries, sweep_work
from globalal.interval.ranges import enclose_nodes
from globalal.proof.derivative.existence.algebra import Algebra, Identities, Number, TooCostly, exact
from globalal.proof.derivative.existence.candidate import NO_ROW, Candidate, Linearization
from globalal.proof.derivative.existence.krawczyk import MOST_EQUATIONS, choose_basis, krawczyk_test
from globalal.proof.derivative.existence.sparse import independent_rows, sparse_test
from globalal.proof.derivative.existence.system import Pinned, System
from globalal.proof.lifting.terms import rational_to_json

_EXACT_ROUNDS = 8
_DENSE_ENTRIES = 200_000
# A variable in more equations than this would fill the sparse test's matrix.
_CROWDED = 100


class Existence(NamedTuple):
    """A proof that an exactly feasible point exists."""

    header: dict[str, Any]  # the certificate's `exists`
    value: float  # at least sign * f at that point
    x: np.ndarray  # doubles at or next to that point, within the bounds. A node may be undefined there


class Recorder:
    """Chooses the equations and their variables, and derives the other tight conditions from them."""

    def __init__(self, candidate: Candidate, budget: Budget) -> None:
        self._candidate, self._budget, self._is_dense = candidate.copy(), budget, True
        # If a test passed on a box that leaves some inequality, that box's radius relative to the sizes.
        self.radius: float | None = None
        # The conditions that are neither equations nor shown to hold.
        self.unexplained = np.zeros(0, np.int64)

    def record(self, linear: Linearization | None) -> Existence | None:
        """Variables that linear equations determine get their exact values, until the rest is regular."""
        for _ in range(_EXACT_ROUNDS):
            if linear is None or (equations := self._choose_equations(linear)) is None:
                return None
            is_hopeful = self._find_unexplained(linear, equations)
            if is_hopeful[self.unexplained].all() and self._is_decided(found := self.confirm(equations, {})):
                return found
            try:
                algebra = self._algebra()
                identities = self._derive(algebra, equations)
                is_ready = identities and is_hopeful[self.unexplained].all()
                if is_ready and self._is_decided(found := self.confirm(equations, identities)):
                    return found
                if not self._solve_exactly(algebra):
                    return None
            except TooCostly:
                return None
            linear = self._candidate.linearize(self._budget)
        return None

    def _is_decided(self, found: Existence | None) -> bool:
        return found is not None or self.radius is not None

    def _solve_exactly(self, algebra: Algebra) -> bool:
        solved = algebra.solve_linear(self._goals(np.flatnonzero(self._candidate.is_tight)))
        return bool(solved) and all(self._candidate.fix(*pair) for pair in solved.items())

    def _goals(self, conditions: np.ndarray) -> dict[int, Number]:
        nodes, goals = self._candidate.nodes[conditions].tolist(), self._candidate.goals[conditions].tolist()
        return dict(zip(nodes, map(exact, goals), strict=True))

    def _choose_equations(self, linear: Linearization) -> np.ndarray | None:
        """Independent tight conditions. Only the variables that they are to be solved for keep moving."""
        candidate = self._candidate
        is_tight = candidate.is_tight[linear.conditions]
        matrix = linear.matrix.take(is_tight)
        variables, columns, counts = np.unique(matrix.columns, return_inverse=True, return_counts=True)
        height = matrix.shape[0]
        self._is_dense = (
            min(height, len(variables)) <= MOST_EQUATIONS and height * len(variables) <= _DENSE_ENTRIES
        )
        rows: np.ndarray | None
        if self._is_dense:
            self._budget.spend(height * (20 + 2e-3 * height * len(variables)))
            dense = matrix._replace(shape=(height, len(variables)), columns=columns).dense()
            # Linear rows go first: the others follow from them by products, but not the other way round.
            rows, kept = choose_basis(dense, linear.is_linear[is_tight])
        else:
            kept = (counts <= _CROWDED) | ((counts <= _CROWDED).sum() < height)
            entries = matrix.rows, columns, np.column_stack([matrix.values] * 2)
            rows = independent_rows(height, Entries(*(part[kept[columns]] for part in entries)), self._budget)
        candidate.moving[:] = False
        candidate.moving[variables[kept]] = True
        return None if rows is None else linear.conditions[is_tight][rows]

    def _find_unexplained(self, linear: Linearization, equations: np.ndarray) -> np.ndarray:
        """Set `unexplained`, and return for each condition whether plain ranges may yet show it to hold."""
        candidate, (low, high) = self._candidate, linear.ranges.T
        holds = (candidate.least <= low) & (high <= candidate.most)
        is_clear = holds & ~candidate.is_tight
        is_clear[equations], holds[linear.conditions] = True, False
        self.unexplained = np.flatnonzero(~is_clear)
        return np.asarray(holds | np.isin(candidate.nodes, list(candidate.restated)))

    def _algebra(self) -> Algebra:
        candidate = self._candidate
        values: list[Any] = np.where(candidate.moving, None, candidate.x).tolist()  # type: ignore[call-overload]
        for variable, value in candidate.rationals.items():
            values[variable] = value
        roots = np.append(candidate.nodes[candidate.is_tight], candidate.nodes[self.unexplained])
        return Algebra(candidate.problem, roots.tolist(), values, self._budget)

    def _derive(self, algebra: Algebra, equations: np.ndarray) -> Identities:
        """Identities that show unexplained conditions to hold, which then count as explained."""
        candidate, identities = self._candidate, {}
        found = algebra.combine(self._goals(equations), candidate.nodes[self.unexplained].tolist())
        for condition in self.unexplained.tolist():
            node, least, most = (
                a.item(condition) for a in (candidate.nodes, candidate.least, candidate.most)
            )
            if node in found and least <= found[node].value <= most:
                identities[node] = found[node]
        self.unexplained = self.unexplained[~np.isin(candidate.nodes[self.unexplained], list(identities))]
        return identities

    def confirm(self, equations: np.ndarray, identities: Identities) -> Existence | None:
        """The rigorous part: whatever was chosen before, this returns only what the checker accepts."""
        candidate, problem = self._candidate, self._candidate.problem
        self._budget.spend(100 + 5 * sweep_work(problem))
        equations = equations[np.argsort(candidate.rows[equations] == NO_ROW, kind="stable")]
        nodes, goals, rows = candidate.nodes[equations], candidate.goals[equations], candidate.rows[equations]
        variables = np.flatnonzero(candidate.moving) if len(equations) else equations
        if goals[rows == NO_ROW].any():
            return None
        keys: dict[str, Any] | None = {"inverse": []}
        lower = upper = np.zeros(0)
        if len(equations):
            constants = {node: value for node, (weights, value) in identities.items() if not weights}
            pinned = Pinned(problem, candidate.x, candidate.rationals | constants)
            system = System(pinned, nodes, goals, variables, candidate.sizes)
            keys = krawczyk_test(system) if self._is_dense else sparse_test(system, self._budget)
            lower, upper = system.box()
        if keys is None:
            return None

        values = {node: value for node, (_, value) in identities.items()}
        pinned = Pinned(problem, candidate.x, candidate.rationals | values, nodes)
        pinned.lower[variables], pinned.upper[variables] = lower, upper
        pinned.lower[nodes] = pinned.upper[nodes] = goals
        ranges, defined = enclose_nodes(pinned.problem, pinned.lower, pinned.upper, True)
        low, high = ranges[problem.rows].T
        missed = problem.rows[~((problem.row_lower <= low) & (high <= problem.row_upper))]
        # An open jump is allowed, but would leave the objective anywhere between its branches.
        open_jumps = [node for node in candidate.jumps if ranges[node, 0] < ranges[node, 1]]
        missed = np.append(missed, problem.operands[problem.first[open_jumps]])
        is_inside = (problem.lower[variables] <= lower).all() and (upper <= problem.upper[variables]).all()
        if not (is_inside and defined.all() and not len(missed)):
            if (
                len(equations)
                and defined.all()
                and not np.isin(missed, candidate.nodes[self.unexplained]).any()
            ):
                self.radius = float(((upper - lower) / candidate.sizes[variables]).max()) / 2
            return None

        point: list[float | str] = candidate.x.tolist()
        for variable, value in candidate.rationals.items():
            point[variable] = rational_to_json(Fraction(value))
        pairs = zip(rows.tolist(), goals.tolist(), strict=True)
        header = {"point": point, "equations": [[row, goal] for row, goal in pairs if row != NO_ROW]}
        header |= {"variables": variables.tolist(), "lower": lower.tolist(), "upper": upper.tolist(), **keys}
        if (rows == NO_ROW).any():
            header["zeros"] = nodes[rows == NO_ROW].tolist()
        if identities:
            number = {node: index for index, node in enumerate(nodes.tolist())}
            header["identities"] = [
                [
                    node,
                    [number[e] if j is None else [number[e], j] for e, j in weights],
                    [rational_to_json(Fraction(y)) for y in weights.values()],
                ]
                for node, (weights, _) in identities.items()
            ]
        least, most = ranges[problem.objective].tolist()
        return Existence(header, -least if problem.maximize else most, candidate.x)
