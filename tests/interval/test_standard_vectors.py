"""Every operation encloses the results of the IEEE 1788 test vectors, and is not much wider."""

import math

import numpy as np
import pytest
from support.itf1788 import read_vectors
from support.scalar_intervals import call

import globalal as ga
from globalal.interval.libraries import mpmath_library, pyinterval_library
from globalal.interval.library_evaluation import Evaluation
from globalal.interval.ranges import node_ranges
from globalal.model import ops

WHOLE = (-math.inf, math.inf)
FUNCTIONS = ops.NAMES[ops.NEG :]


@pytest.fixture
def vectors(shared_benchmarks):
    return read_vectors(shared_benchmarks / "itf1788")


def assert_encloses(found, expected, case, tight=True):
    assert not np.isnan(found).any(), case
    if expected[0] <= expected[1]:
        assert found[0] <= expected[0] and expected[1] <= found[1], (case, found)
        # Widening takes the very largest doubles to infinity.
        found, expected = np.clip([found, expected], -1e308, 1e308)
        assert not tight or found == pytest.approx(expected, rel=1e-12, abs=1e-300), (case, found)
    elif tight:
        assert found[0] > found[1], (case, found)


def one_node_problem(name, arity):
    model = ga.Model()
    for _ in range(arity):
        model.variable()
    model._objective = model._graph.add(ops.CODES[name], range(arity))
    return model._problem()


def library_range(library, problem, lower, upper):
    interval = Evaluation(library, problem, lower, upper, [problem.objective]).intervals[problem.objective]
    return (math.inf, -math.inf) if interval is None else library.doubles(interval)


@pytest.mark.parametrize("backend", ["native", "mpmath", "pyinterval"])
def test_model_operations(vectors, backend):
    if backend == "pyinterval":
        pytest.importorskip("crlibm")
    for name in ops.NAMES[ops.ADD : ops.ERFC]:
        assert len(vectors[name]) > 10
        problem = one_node_problem(name, 1 if name in FUNCTIONS else 2)
        for arguments, (expected,) in vectors[name]:
            lower, upper = np.array(arguments).T
            if backend == "native":
                found = tuple(ends[-1] for ends in node_ranges(problem, lower, upper))
            elif (lower <= upper).all():
                library = mpmath_library(128) if backend == "mpmath" else pyinterval_library()
                found = library_range(library, problem, lower, upper)
            else:
                continue
            # The standard's pow has a smaller domain. We give up on huge angles, and very near a pole.
            tight = backend == "native" and (lower[0] > 0 if name == "pow" else name != "tan")
            tight &= name not in ("sin", "cos") or not 1e6 < np.abs(arguments).max() < math.inf
            assert_encloses(found, expected, (name, arguments), tight)


def test_constant_powers(vectors):
    cases = [(a, p, result) for (a, p), (result,) in vectors["pown"] if p]
    for name, p in (("sqr", 2), ("recip", -1), ("sqrt", 0.5)):
        cases += [(a, p, result) for (a,), (result,) in vectors[name]]
    assert len(cases) > 200
    for a, p, expected in cases:
        assert_encloses(call("function_range", p, *a, code=ops.POW), expected, (a, p))


def reverse_cases(vectors, name):
    """The arguments, with the operand's old range second, and the tightest new range."""
    cases = [([z, WHOLE, *rest], result) for (z, *rest), (result,) in vectors[name + "Rev"]]
    cases += [(arguments, result) for arguments, (result,) in vectors[name + "RevBin"]]
    assert len(cases) > 5
    return cases


@pytest.mark.parametrize("name", ["sqr", "pown", "abs", "cosh", "sin", "cos", "tan"])
def test_reverse_functions(vectors, name):
    for (z, a, *rest), expected in reverse_cases(vectors, name):
        p = rest[0] if rest else 2
        if p:
            found = call("function_backward", p, *z, *a, code=ops.CODES.get(name, ops.POW))
            tight = name in ("sqr", "abs", "cosh") or (name == "pown" and p > 0)
            assert_encloses(found, expected, (z, a, p), tight)


def test_reverse_multiplication(vectors):
    cases = vectors["mulRev"] + vectors["mulRevTen"]
    assert len(cases) > 150
    for (b, z, *a), (expected,) in cases:
        assert_encloses(call("multiply_backward", *z, *b, *(a[0] if a else WHOLE)), expected, (b, z, a))
