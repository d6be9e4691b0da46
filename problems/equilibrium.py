"""A market of three firms that share one scarce input: a variational inequality that is no minimization.

Firm i sells q_i at the price 20 - q_i - (the others' outputs, weighted by how closely they compete). The
weights are not symmetric, so no function has the firms' marginal losses for its gradient. At the equilibrium
q = (4, 2, 0), the input's shadow price is 3 and the third firm stays out.
"""

import numpy as np

from globalal.model.model import Model
from globalal.problems.entry import Entry

LISTED = [()]
OUTPUTS, SHADOW_PRICE = (4.0, 2.0, 0.0), 3.0

_RIVALRY = np.array([[0.0, 1.0, 0.5], [0.25, 0.0, 1.0], [0.75, 0.5, 0.0]])
_UNIT_COSTS = np.array([3.0, 11.0, 15.0])


def build() -> Model:
    model = Model("equilibrium")
    output = model.variable("output", 0, start=1, shape=3)
    marginal_revenue = 20 - 2 * output - _RIVALRY @ output
    marginal_cost = _UNIT_COSTS + output**2 / 4
    model.variational_inequality(output, marginal_cost - marginal_revenue)
    model.constrain(output.sum() <= 6, "input")
    return model


def describe() -> Entry:
    return Entry("equilibrium", "three firms share an input; outputs 4, 2, 0", True, None, "our own")
