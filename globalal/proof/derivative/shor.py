"""Multipliers that make a quadratic Lagrangian convex with the greatest minimum: Shor's semidefinite dual.

Nothing here is rigorous. The `expand` rule proves what the multipliers are worth.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from globalal.clock import Clock
from globalal.interval.derivatives import MAX_MATRIX_ORDER, Derivatives, degrees, is_small_enough
from globalal.model.problem import Problem

_MAX_ROWS = 2000
# One of the solver's iterations cannot be interrupted, and its cost is the sixth power of a block's order.
_MAX_BLOCK = 55
# Along an unbounded direction, the Lagrangian must rise by this much for the rise to survive rounding.
_STRICTNESS = 1e-7
_SECONDS_TO_START, _SECONDS_PER_ROW, _SECONDS_PER_OPERAND, _SECONDS_PER_FLOP = 0.002, 3e-4, 1e-5, 1.5e-9

# The coefficient of each product of two scaled offsets from the centre. Index 0 stands for the number 1.
Form = dict[tuple[int, int], float]


@dataclass
class _Constraint:
    """A quadratic without a constant, and each side's bound, row and factor onto that row's multiplier."""

    form: Form
    sides: dict[int, tuple[float, int, float]] = field(default_factory=dict)


class Dual(NamedTuple):
    multipliers: np.ndarray
    shift: np.ndarray  # the diagonal that the variables' ranges add to the Hessian


class Shor:
    """The dual over a box, of the objective and those rows that are quadratic there."""

    def __init__(
        self, problem: Problem, lower: np.ndarray, upper: np.ndarray, x: np.ndarray, with_objective: bool
    ) -> None:
        self._problem, self._with_objective = problem, with_objective
        self._lower, self._upper = np.array(lower, float), np.array(upper, float)
        self._centre = np.nan_to_num(np.array(x, float), posinf=0, neginf=0).clip(lower, upper)
        self._scale = np.minimum(self._upper - self._lower, 1 + np.abs(self._centre))
        self._objective: Form = {}
        self.seconds = self._estimate()

    def _estimate(self) -> float:
        """About how long `solve` takes, or infinity if it does not apply."""
        problem = self._problem
        if problem.n > MAX_MATRIX_ORDER or problem.m > _MAX_ROWS or not is_small_enough(problem):
            return math.inf
        if self._with_objective:
            objective = self._quadratic(problem.objective, problem.sign)
            if objective is None:
                return math.inf
            self._objective = objective[1]
        # Random weights show the pattern of all rows' Hessians at once.
        roots = np.append(problem.rows, problem.objective)
        weights = np.random.default_rng(0).uniform(1, 2, len(roots))
        at_centre = Derivatives(problem, self._degrees(roots), self._centre, self._centre)
        found = None
        if at_centre.has_first:
            found = at_centre.hessian(at_centre.adjoints(roots, weights, weights)[1])
        pattern = np.ones((problem.n, problem.n), bool) if found is None else found[0].any(axis=2)
        blocks = _block_sizes(np.asarray(pattern | pattern.T)) + 1.0
        if not len(blocks) or blocks.max() > _MAX_BLOCK:
            return math.inf
        flops = ((blocks * (blocks + 1) / 2) ** 3).sum() + min(problem.m, (blocks**2).sum() / 2) ** 3
        reading = _SECONDS_PER_ROW * problem.m + _SECONDS_PER_OPERAND * len(problem.operands)
        return _SECONDS_TO_START + reading + _SECONDS_PER_FLOP * float(flops)

    def _degrees(self, roots: np.ndarray) -> np.ndarray:
        return degrees(self._problem, roots, self._scale > 0)

    def _quadratic(self, node: int, weight: float) -> tuple[float, Form] | None:
        """The value at the centre and the rest of weight * node, if its Hessian is constant."""
        terms = np.array([node]), np.array([weight]), np.zeros(1)
        degree = self._degrees(terms[0])
        over_box = Derivatives(self._problem, degree, self._lower, self._upper)
        found = over_box.hessian(over_box.adjoints(*terms)[1]) if over_box.has_second else None
        if found is None or found[1].min() < math.inf:
            return None
        rows, columns = np.nonzero(np.logical_or(found[0][..., 0], found[0][..., 1]))
        low, high = found[0][rows, columns].T
        at_centre = Derivatives(self._problem, degree, self._centre, self._centre)
        if not at_centre.has_first or not (high - low <= 1e-10 * np.abs(low).max(initial=0)).all():
            return None
        value, adjoints = at_centre.adjoints(*terms)
        products = low * self._scale[rows] * self._scale[columns] * np.where(rows == columns, 0.5, 1)
        slopes = adjoints[: self._problem.n, 0] * self._scale
        places = zip((columns + 1).tolist(), (rows + 1).tolist(), strict=True)
        form = {place: product for place, product in zip(places, products.tolist(), strict=True) if product}
        form.update(((0, j + 1), slopes[j]) for j in np.flatnonzero(slopes).tolist())
        return (value, form) if np.isfinite([value, *form.values()]).all() else None

    def _constraints(self, clock: Clock) -> list[_Constraint]:
        """The quadratic rows. Multiples of one another are merged, or their multipliers would run away."""
        problem, merged = self._problem, dict[tuple, _Constraint]()
        for row, node in enumerate(problem.rows.tolist()):
            if clock.expired():
                return []
            value, form = self._quadratic(node, 1.0) or (0.0, {})
            if not form:
                continue
            size = math.copysign(max(map(abs, form.values())), form[max(form, key=lambda k: abs(form[k]))])
            form = {place: coefficient / size for place, coefficient in form.items()}
            key = tuple((place, round(coefficient, 9)) for place, coefficient in form.items())
            sides = merged.setdefault(key, _Constraint(form)).sides
            for side, bound in ((-1, problem.row_lower.item(row)), (1, problem.row_upper.item(row))):
                side, bound = (side if size > 0 else -side), (bound - value) / size
                if abs(bound) < 1e12 and (side not in sides or side * bound < side * sides[side][0]):
                    sides[side] = bound, row, 1 / size
        return list(merged.values())

    def solve(self, clock: Clock) -> Dual | None:
        """Call this only if `seconds` is finite."""
        constraints = self._constraints(clock)
        size = max(map(abs, self._objective.values()), default=0.0) or 1.0
        program = _Program({place: coefficient / size for place, coefficient in self._objective.items()})
        columns = [self._add_constraint(program, constraint) for constraint in constraints]
        if not self._with_objective:
            program.limit_multipliers()
        parabolas = self._add_box(program)
        solution = None if clock.expired() else program.solve(clock)
        if solution is None:
            return None

        multipliers, shift = np.zeros(self._problem.m), np.zeros(self._problem.n)
        for constraint, parts in zip(constraints, columns, strict=True):
            net = sum(sign * solution[column] for column, sign in parts)
            if (side := 1 if net > 0 else -1) in constraint.sides:
                _, row, factor = constraint.sides[side]
                multipliers[row] = net * factor * size
        for j, column in parabolas.items():
            shift[j] = 2 * max(solution[column], 0.0) * size / self._scale[j] ** 2
        return Dual(multipliers, shift)

    def _add_constraint(self, program: "_Program", constraint: _Constraint) -> list[tuple[int, int]]:
        """Each of the constraint's columns, with its sign in the multiplier."""
        bounds = {side: entry[0] for side, entry in constraint.sides.items()}
        if len(bounds) == 2 and abs(bounds[1] - bounds[-1]) < 1e-10:
            return [(program.add(constraint.form | {(0, 0): -bounds[1]}, is_free=True), 1)]
        return [
            (program.add({k: side * v for k, v in (constraint.form | {(0, 0): -bound}).items()}), side)
            for side, bound in bounds.items()
        ]

    def _add_box(self, program: "_Program") -> dict[int, int]:
        """Add the variables' ranges. Returns the column of (x - lower)(x - upper) for those that have one."""
        parabolas = {}
        curved = program.curved()
        for j in np.flatnonzero(self._scale).tolist():
            low, high = ((ends[j] - self._centre[j]) / self._scale[j] for ends in (self._lower, self._upper))
            k, has_low, has_high = j + 1, low > -1e6, high < 1e6
            if k in curved and has_low and has_high:
                form = {(k, k): 1.0, (0, k): -(low + high), (0, 0): low * high}
                parabolas[j] = program.add(form)
            elif k in curved:
                program.require_rise((k, k), _STRICTNESS)
            elif has_low != has_high:
                program.require_rise((0, k), _STRICTNESS if has_low else -_STRICTNESS)
            if has_low:
                program.add({(0, k): -1.0, (0, 0): low})
            if has_high:
                program.add({(0, k): 1.0, (0, 0): -high})
        return parabolas


class _Program:
    """Maximize t, such that objective + sum of multiplier * form - t is nowhere negative."""

    def __init__(self, objective: Form) -> None:
        self._objective = objective
        self._forms: list[Form] = [{(0, 0): -1.0}]
        # Each is (column, coefficient, bound), for coefficient * multiplier <= bound.
        self._limits: list[tuple[int, float, float]] = []

    def add(self, form: Form, is_free: bool = False) -> int:
        if not is_free:
            self._limits.append((len(self._forms), -1.0, 0.0))
        self._forms.append(form)
        return len(self._forms) - 1

    def limit_multipliers(self) -> None:
        """Keep the multipliers so far within [-1, 1]. Without an objective, any multiple would do."""
        self._limits += [(column, sign, 1.0) for column in range(1, len(self._forms)) for sign in (-1.0, 1.0)]

    def require_rise(self, place: tuple[int, int], amount: float) -> None:
        self._objective[place] = self._objective.get(place, 0.0) - amount

    def curved(self) -> set[int]:
        return {k for form in (self._objective, *self._forms) for place in form if place[0] for k in place}

    def solve(self, clock: Clock) -> np.ndarray | None:
        import clarabel
        from scipy import sparse

        # Rows: the slope of each variable that is only linear, the limits, and the matrix's upper triangle.
        order = {k: index for index, k in enumerate([0, *sorted(self.curved())])}
        linear = sorted({k for form in (self._objective, *self._forms) for _, k in form} - order.keys())
        linear_rows, top = {k: row for row, k in enumerate(linear)}, len(linear) + len(self._limits)

        def locate(place: tuple[int, int]) -> tuple[int, float]:
            if place[1] in linear_rows:
                return linear_rows[place[1]], 1.0
            i, j = order[place[0]], order[place[1]]
            return top + j * (j + 1) // 2 + i, 1.0 if i == j else math.sqrt(0.5)

        right_side, count = np.zeros(top + len(order) * (len(order) + 1) // 2), len(self._forms)
        entries = []
        for row, (column, coefficient, bound) in enumerate(self._limits, len(linear)):
            entries.append((coefficient, row, column))
            right_side[row] = bound
        for column, form in enumerate((self._objective, *self._forms), -1):
            for place, coefficient in form.items():
                row, weight = locate(place)
                if column < 0:
                    right_side[row] = weight * coefficient
                else:
                    entries.append((-weight * coefficient, row, column))
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.csc_matrix((values, (rows, columns)), shape=(len(right_side), count))

        cones = [clarabel.ZeroConeT(len(linear)), clarabel.NonnegativeConeT(len(self._limits))]
        cones.append(clarabel.PSDTriangleConeT(len(order)))
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.max_iter = False, 1, 60
        cost = -np.eye(1, count)[0]
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((count, count)), cost, matrix, right_side, cones, settings
        )
        solver.set_termination_callback(lambda _: clock.expired())
        solution = solver.solve()
        multipliers = np.array(solution.x)
        is_usable = "Infeasible" not in str(solution.status) and np.isfinite(multipliers).all()
        return multipliers if is_usable else None


def _block_sizes(pattern: np.ndarray) -> np.ndarray:
    """The sizes of the connected parts of a symmetric pattern, leaving out its empty rows."""
    labels = np.arange(len(pattern))
    while True:
        lowest = np.minimum(labels, np.where(pattern, labels, len(labels)).min(axis=1, initial=len(labels)))
        if (lowest == labels).all():
            return np.unique(labels[pattern.any(axis=1)], return_counts=True)[1]
        labels = lowest[lowest]
