"""Certificates whose whole proof is one step, put before the checker."""

import json

from globalal.certificate.check import check
from globalal.certificate.writer import Certificate
from globalal.interval.assess import assess


def verdict_on(problem, step, x=None, bound=None, **header):
    """The verdict on the claim that sign * f >= bound, or without a bound that the model is infeasible.

    The tolerances are wide open, so that x may be any point where the model is defined.
    """
    claim = {"status": "infeasible", "feasibility_tolerance": 1e-6}
    if bound is not None:
        claim = {"status": "optimal", "x": list(map(float, x)), "objective": assess(problem, x).objective}
        claim |= {"bound": problem.sign * bound, "feasibility_tolerance": 1e300, "gap": 1e300}
        claim |= {"absolute_gap": 1e300}
    lines = [json.dumps(line, allow_nan=False).encode() + b"\n" for line in (step, ["leaf"])]
    header |= {"model": problem.document(), "claim": claim}
    return check(Certificate(lambda: header, lambda: lines, version=2))
