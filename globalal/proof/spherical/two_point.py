"""Find the polynomial of Delsarte's linear programming bound."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from globalal.clock import Clock
from globalal.proof.spherical.polynomials import gegenbauer, inner_product_at

_MAX_DEGREE = 64
_GRID_PER_DEGREE = 512  # finds the peaks between samples
_FIRST_STRIDE = 128
_MAX_ROUNDS = 12
_WEIGHT_STEPS = 2.0**60  # bounds the size of the checker's integers
_OPTIONS: dict[str, bool | int | str] = {"output_flag": False, "presolve": "off", "threads": 1}


class TwoPointBound(NamedTuple):
    weights: list[float]  # of the Gegenbauer polynomials
    size: float  # the most points that a code can have, in floating point; infinite if nothing is known


def two_point_bound(dimension: int, count: int, cosine: float, clock: Clock) -> TwoPointBound:
    """Improve the bound until it is settled whether it lies below `count`.

    Minimizes the peak of 1 + (count - 1)·f over samples of [-1, cosine], for f(1) = 1, and adds the peaks
    that it missed.
    """
    # The best polynomial has about one root for each angle that fits into a great circle.
    degree = min(_MAX_DEGREE, math.ceil(3 * math.pi / max(math.acos(cosine), 0.01)) + 2 + dimension // 4)
    grid = inner_product_at(np.cos(np.linspace(0, np.pi, _GRID_PER_DEGREE * degree + 1)), cosine)
    values = (count - 1) * np.array(gegenbauer(dimension, degree, grid)[1:]).T

    program = highspy.Highs()
    for option, setting in (_OPTIONS | {"time_limit": clock.remaining()}).items():
        program.setOptionValue(option, setting)
    program.addVars(degree + 1, np.append(np.zeros(degree), -np.inf), np.full(degree + 1, np.inf))
    program.changeColCost(degree, 1.0)
    columns = np.arange(degree + 1, dtype=np.int32)
    program.addRow(1.0, 1.0, degree, columns[:-1], np.ones(degree))

    bound = TwoPointBound([0.0], math.inf)
    samples = values[::_FIRST_STRIDE]
    for _ in range(_MAX_ROUNDS):
        for sample in samples:
            program.addRow(-np.inf, -1.0, degree + 1, columns, np.append(sample, -1.0))
        if program.run() == highspy.HighsStatus.kError:
            # HiGHS has one pool of threads, and refuses any other number than that of its first user.
            program.setOptionValue("threads", 0)
            program.run()
        if program.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        *solution, sampled_peak = program.getSolution().col_value
        weights = np.rint(np.maximum(solution, 0.0) * _WEIGHT_STEPS) / _WEIGHT_STEPS
        share = values @ weights + weights.sum()
        peak = float(share.max())
        bound = TwoPointBound(
            [0.0, *weights.tolist()], 1 + (count - 1) / (1 - peak) if peak < 1 else math.inf
        )
        is_peak = (share[1:-1] >= np.maximum(share[:-2], share[2:])) & (share[1:-1] > sampled_peak)
        samples = values[1:-1][is_peak]
        is_settled = peak - sampled_peak <= 0.1 * min(abs(sampled_peak), abs(1 - sampled_peak))
        if is_settled or not len(samples) or clock.expired():
            break
    return bound
