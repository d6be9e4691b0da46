"""The semidefinite program of Shor's dual, split along the cliques of its sparsity."""

import math

import numpy as np

from globalal.budget import Budget
from globalal.proof.derivative.cholesky import find_pattern
from globalal.proof.derivative.shor.forms import Form

# One of the solver's iterations cannot be interrupted, and its cost is the sixth power of a clique's order.
_LARGEST_CLIQUE = 56
_WORK_TO_START, _WORK_PER_ENTRY, _WORK_PER_CLIQUE, _WORK_PER_FLOP = 2000.0, 15.0, 300.0, 1.5e-3


class Program:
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

    def solve(self, budget: Budget) -> np.ndarray | None:
        """None if nothing is curved, if there is no solution, or if the budget is too small."""
        curved = sorted(self.curved())
        cliques = None if budget.exhausted() or not curved else self._cliques(curved)
        if cliques is None or not budget.affords(work := self._work(cliques)):
            return None
        budget.spend(work)
        import clarabel
        from scipy import sparse

        # Rows: the slope of each variable that is only linear, the limits, and each clique's upper triangle.
        linear = sorted({k for form in (self._objective, *self._forms) for _, k in form} - {0, *curved})
        located = {(0, k): (row, 1.0) for row, k in enumerate(linear)}
        height, width = len(linear) + len(self._limits), len(self._forms)
        entries = [(value, row, column) for row, (column, value, _) in enumerate(self._limits, len(linear))]
        for clique in cliques:
            for place in ((i, j) for end, j in enumerate(clique, 1) for i in clique[:end]):
                row, weight = located.setdefault(
                    place, (height, 1.0 if place[0] == place[1] else math.sqrt(0.5))
                )
                # A later clique takes whatever part it likes of an entry, from the first that has it.
                if row != height:
                    entries += [(-1.0, height, width), (1.0, row, width)]
                    width += 1
                height += 1

        right_side = np.zeros(height)
        right_side[len(linear) : len(linear) + len(self._limits)] = [bound for _, _, bound in self._limits]
        for column, form in enumerate((self._objective, *self._forms), -1):
            for place, coefficient in form.items():
                row, weight = located[place]
                if column < 0:
                    right_side[row] = weight * coefficient
                else:
                    entries.append((-weight * coefficient, row, column))
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.csc_matrix((values, (rows, columns)), shape=(height, width))

        cones = [clarabel.ZeroConeT(len(linear)), clarabel.NonnegativeConeT(len(self._limits))]
        cones += [clarabel.PSDTriangleConeT(len(clique)) for clique in cliques]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.max_iter = False, 1, 60
        cost = -np.eye(1, width)[0]
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((width, width)), cost, matrix, right_side, cones, settings
        )
        solver.set_termination_callback(lambda _: budget.clock.expired())
        solution = solver.solve()
        multipliers = np.array(solution.x)
        is_usable = "Infeasible" not in str(solution.status) and np.isfinite(multipliers).all()
        return multipliers if is_usable else None

    def _cliques(self, curved: list[int]) -> list[list[int]] | None:
        """The matrix is semidefinite if and only if it is a sum of semidefinite matrices on these indices.

        Agler, Helton, McCullough and Rodman, "Positive semidefinite matrices with a given sparsity pattern".
        """
        pairs = np.array([place for form in (self._objective, *self._forms) for place in form if place[0]])
        rows, columns = np.searchsorted(curved, pairs.T)
        pattern = find_pattern(len(curved), rows, columns, math.inf, is_exact=True)
        if pattern is None or (lengths := np.diff(pattern.starts)).max() >= _LARGEST_CLIQUE:
            return None
        # A column is no clique of its own if it is all that follows the diagonal in an earlier one.
        is_maximal, early = np.ones(len(curved), bool), np.flatnonzero(lengths > 1)
        parents = pattern.indices[pattern.starts[early] + 1]
        is_maximal[parents[lengths[parents] == lengths[early] - 1]] = False
        members, starts = np.array(curved)[pattern.order[pattern.indices]].tolist(), pattern.starts.tolist()
        return [[0, *sorted(members[starts[j] : starts[j + 1]])] for j in np.flatnonzero(is_maximal).tolist()]

    def _work(self, cliques: list[list[int]]) -> float:
        sizes = np.array([len(clique) * (len(clique) + 1) / 2 for clique in cliques])
        # A form that spans many entries ties their cliques together.
        spanning = min(sum(len(form) > 3 for form in self._forms), sizes.sum(), 10 * sizes.max())
        flops = float((sizes**3).sum() + spanning**3)
        entries = sum(map(len, self._forms))
        return (
            _WORK_TO_START
            + _WORK_PER_ENTRY * entries
            + _WORK_PER_CLIQUE * len(cliques)
            + _WORK_PER_FLOP * flops
        )
