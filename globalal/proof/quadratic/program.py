"""One box's semidefinite relaxation, with the products of all its linear inequalities. It is not trusted.

Anstreicher, "Semidefinite programming versus the reformulation-linearization technique for nonconvex
quadratically constrained quadratic programming", shows how much the two gain from each other.
"""

import numpy as np

from globalal.proof.quadratic.splitting import Iterate, Splitting
from globalal.proof.rules.quadratic import Dual, Frame, Quadratics, factors, lagrangian

_FIXED = 1e-11  # of a variable's size
_DEPENDENT = 1e-9
_ROW_WEIGHT = 8.0  # of a row against the cones, in the splitting
_NEGLIGIBLE = 1e-13  # of the largest multiplier


class Program:
    """The moments of (1, z) are `lift` R `lift`ᵀ, which meets the linear equalities times anything."""

    def __init__(self, model: Quadratics, frame: Frame, weight: int, start: Iterate | None) -> None:
        self._model, self._frame, self._weight, count = model, frame, weight, len(frame.centre)
        is_defined, self._defining, is_left = definitions(model)
        self._defining *= weight
        is_moving = ~is_defined & (frame.radii > _FIXED * np.abs(frame.centre) + 1e-100)
        self._moving = np.flatnonzero(is_moving)
        self._places = np.append(0, 1 + self._moving)
        self._change = frame.matrix()[:, self._places]
        table, is_linear = factors(model, frame)[:, self._places], model.is_linear & is_left

        is_equality = is_linear & (model.lower == model.upper)
        self._equalities = np.flatnonzero(is_equality)
        equations = table[2 * count + 2 * self._equalities]
        lengths = np.linalg.norm(equations, axis=1).clip(1e-100)
        self._equations = equations
        self._inverse = np.linalg.pinv(equations / lengths[:, None], _DEPENDENT) / lengths
        # In this metric every corner of the box has the length of twice its dimension.
        self._metric = np.append(max(len(self._moving), 1.0), np.ones(len(self._moving)))
        _, values, vectors = np.linalg.svd(equations / lengths[:, None] / np.sqrt(self._metric))
        self._null = vectors[np.count_nonzero(values > _DEPENDENT) :].T / np.sqrt(self._metric)[:, None]
        if not (len(self._moving) and np.abs(self._null[0]).max(initial=0.0) > _DEPENDENT):
            raise np.linalg.LinAlgError("nothing moves, or the equalities contradict each other")

        is_factor = np.repeat(np.append(is_moving, is_linear & ~is_equality), 2) & np.isfinite(table[:, 0])
        self._indices = np.flatnonzero(is_factor)
        self._sizes = np.linalg.norm(table[is_factor], axis=1).clip(1e-100) / np.sqrt(2.0)
        self._factors = table[is_factor] / self._sizes[:, None]
        basis, triangle = np.linalg.qr(self._factors @ self._null)
        self._lift = self._null @ np.linalg.inv(triangle)

        self._curved = np.flatnonzero(~model.is_linear & is_left)
        to_x = self._change @ self._lift
        one = np.outer(self._lift[0], self._lift[0])
        rows = np.concatenate([one[None], to_x.T @ model.rows[self._curved] @ to_x])
        cost = to_x.T @ lagrangian(model, weight, self._defining) @ to_x
        # What a row shares with the constant would only hide its shape.
        shares = np.append(0.0, np.tensordot(rows[1:], one) / np.vdot(one, one))
        rows -= shares[:, None, None] * one
        self._constant = np.vdot(cost, one) / np.vdot(one, one)
        self._cost = cost - self._constant * one
        self._cost_size = float(np.linalg.norm(self._cost)) or 1.0
        self._row_sizes = np.linalg.norm(rows, axis=(1, 2)).clip(1e-100) / _ROW_WEIGHT
        self._shares = shares
        ends = np.column_stack([[1.0, 1.0], np.stack([model.lower, model.upper])[:, self._curved]]) - shares
        scaled_rows = rows / self._row_sizes[:, None, None]
        self.splitting = Splitting(
            self._cost / self._cost_size, basis, scaled_rows, ends / self._row_sizes, start
        )

    def value(self) -> float:
        return float(self._constant + np.vdot(self._cost, self.splitting.matrix))

    def point(self) -> np.ndarray:
        return self._change[1:] @ np.append(1.0, self._moments()[0, 1:].clip(-1.0, 1.0))

    def errors(self) -> np.ndarray:
        """For each variable, how much its products gain by straying from their factors."""
        moments, multipliers = self._moments(), np.abs(self._duals()[1])
        curvature = self._weight * np.abs(self._model.objective)
        curvature += np.tensordot(multipliers + 1e-9, np.abs(self._model.rows), 1)
        radii, errors = self._frame.radii[self._moving], np.zeros(len(self._frame.radii))
        strays = np.abs(moments - np.outer(moments[0], moments[0]))[1:, 1:] + 1e-9
        errors[self._moving] = radii * (
            (strays * curvature[np.ix_(1 + self._moving, 1 + self._moving)]) @ radii
        )
        return errors

    def bound(self) -> float:
        """About what `dual` shows."""
        _, _, level, rest = self._remainder()
        least = np.linalg.eigvalsh(self._null.T @ rest @ self._null)[0]
        return float(level + 2.0 * self._metric[0] * min(least, 0.0))

    def dual(self) -> Dual:
        products, multipliers, _, rest = self._remainder()
        values, vectors = np.linalg.eigh(self._null.T @ rest @ self._null)
        # Adding a multiple of each z² - 1, which is a product of two factors, makes the rest semidefinite.
        shift, pairs = max(-values[0], 0.0), 2 * np.arange(len(self._moving))
        roots = (vectors * np.sqrt(np.maximum(values + shift, 0.0))).T @ self._null.T * self._metric
        squares = np.zeros((len(roots), 1 + len(self._frame.centre)))
        squares[:, self._places] = roots
        amounts = np.triu(products) + np.triu(products, 1)
        amounts[pairs, pairs + 1] += shift
        first, second = amounts.nonzero()
        amounts = amounts[first, second] / (self._sizes[first] * self._sizes[second])

        # What is left vanishes with the equalities, so it is a sum of those times linear terms.
        left = self._inverse.T @ (rest + shift * np.diag(self._metric) - roots.T @ roots)
        partners = 2.0 * left - left @ self._inverse @ self._equations
        multipliers[self._equalities] = np.abs(partners[:, 1:]).sum(axis=1) - partners[:, 0]
        rows, columns = partners[:, 1:].nonzero()
        slopes = partners[rows, 1 + columns]
        listed = (
            np.append(self._indices[first], 2 * len(self._frame.centre) + 2 * self._equalities[rows]),
            np.append(self._indices[second], 2 * self._moving[columns] + (slopes < 0)),
            np.append(amounts, np.abs(slopes)),
        )
        return Dual(self._weight, multipliers, listed, squares)

    def _moments(self) -> np.ndarray:
        moments = self._lift @ self.splitting.matrix @ self._lift.T
        return moments / max(moments[0, 0], 1e-9)

    def _duals(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The multipliers of the products and of the model's rows, and the bound that they aim at."""
        products, duals = self.splitting.duals()
        products = self._cost_size * np.where(products > _NEGLIGIBLE * products.max(), products, 0.0)
        duals, multipliers = self._cost_size * duals / self._row_sizes, self._defining.copy()
        multipliers[self._curved] = own = duals[1:]
        ends = np.where(own > 0, self._model.upper[self._curved], self._model.lower[self._curved])
        level = self._constant - duals[0] + own @ np.where(own, self._shares[1:] - ends, 0.0)
        return products, multipliers, level

    def _remainder(self) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        """`_duals`, and what they leave of the Lagrangian above that bound."""
        products, multipliers, level = self._duals()
        rest = self._change.T @ lagrangian(self._model, self._weight, multipliers) @ self._change
        rest -= self._factors.T @ products @ self._factors
        rest[0, 0] -= level
        return products, multipliers, level, rest


def definitions(model: Quadratics) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A variable may only stand for a part of the objective, which one row defines.

    Returns which variables do, the multipliers that take them out of the Lagrangian, and which rows are left.
    """
    slopes, costs = model.rows[:, 0, 1:], model.objective[0, 1:]
    is_curved = model.rows[:, 1:, 1:].any(axis=(0, 1)) | model.objective[1:, 1:].any(axis=0)
    is_defined, multipliers = np.zeros(len(costs), bool), np.zeros(len(slopes))
    for variable in np.flatnonzero(~is_curved & (costs != 0) & (np.count_nonzero(slopes, axis=0) == 1)):
        row = np.flatnonzero(slopes[:, variable])[0]
        multiplier = -costs[variable] / slopes[row, variable]
        is_plain = np.count_nonzero(costs) == 1 and not model.is_linear[row]
        if is_plain and np.isfinite(model.upper[row] if multiplier > 0 else model.lower[row]):
            is_defined[variable], multipliers[row] = True, multiplier
    return is_defined, multipliers, multipliers == 0
