"""Certificates written out in tests, and read back from files for mutation."""

import gzip
import json

from globalal.certificate.check import check
from globalal.certificate.writer import Certificate

LEAF = ["leaf"]
INFEASIBLE = {"status": "infeasible", "feasibility_tolerance": 1e-6}


def document(bounds, nodes, constraints, objective, sense="min"):
    return {
        "name": "test",
        "variables": [[f"x{j}", *sides] for j, sides in enumerate(bounds)],
        "nodes": nodes,
        "constraints": [[f"c{i}", *row] for i, row in enumerate(constraints)],
        "objective": objective,
        "sense": sense,
    }


def optimal(x, objective, bound, gap=1e-4, tolerance=1e-6):
    return {
        "status": "optimal",
        "x": x,
        "objective": objective,
        "bound": bound,
        "feasibility_tolerance": tolerance,
        "gap": gap,
    }


def lifting(terms, constraints, objective, wraps=()):
    return {"terms": terms, "constraints": constraints, "objective": objective, "wraps": list(wraps)}


def certificate(header, steps, version=1):
    return Certificate(
        lambda: header, lambda: (json.dumps(step).encode() + b"\n" for step in steps), version=version
    )


def verdict_of(header, steps, version=1):
    return check(certificate(header, steps, version))


def read(path):
    """The header and the steps of a certificate file."""
    with gzip.open(path) as file:
        _, header, *steps, _ = map(json.loads, file)
    return header, steps


def places(value):
    """Every (container, key) within a JSON value."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from places(value[key])
