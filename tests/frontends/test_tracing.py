"""What `minimize` proves is about the user's own function, and ordinary functions get proofs."""

import collections.abc
import contextlib
import functools
import logging
import numbers
import random
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.special
from scipy import special, stats
from scipy.special import logsumexp

import globalal as ga
from globalal.frontends.scipy.arguments import objective_block
from globalal.frontends.scipy.minimize import _Task
from globalal.model.tracing.trace import UntraceableError
from globalal.tape.ledger import Ledger

pytestmark = pytest.mark.filterwarnings("error:there will be no proof")
GENERATOR = np.random.default_rng(0)
ELSEWHERE = types.ModuleType("elsewhere")
exec(
    """
import numpy as np
def is_number(value): return isinstance(value, float)
def stiffness(k): return np.array([[k[0] + k[1], -k[1]], [-k[1], k[1]]], dtype=float)
""",
    vars(ELSEWHERE),
)


def traced(function, bounds=((0.5, 2), (0.5, 2)), x0=(1, 1), constraints=()):
    task = _Task(objective_block(function, None, ()), x0, bounds, constraints, None, Ledger())
    task.trace()
    return task.model


@functools.singledispatch
def weight(value):
    return 1


@functools.cache
def cached(value):
    return value**2


def by_pattern(x):
    match x[0]:
        case float():
            return x[0]
    return x[0]


def misses_an_attribute(x):
    with contextlib.suppress(AttributeError):
        x[0].is_integer()
    return x[0]


def guards_a_division(x):
    try:
        return 1 / x.item(0)
    except ZeroDivisionError:
        return -1.0


def counts_its_calls(x, calls=[]):  # noqa: B006
    calls.append(0)
    return x[0] + 1e-9 * len(calls)


def in_threads(x):
    with ThreadPoolExecutor(1) as pool:
        return sum(pool.map(abs, x))


def through_a_lost_view(x):
    z = x + 1j
    real = z.real
    z *= 2
    return real.sum()


# None of these differs in value from its trace, so only watching can drop it.
@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x: x[0] + 0 * np.isscalar(x[0]), "type of a value"),
        (lambda x: x[0] + 0 * isinstance(x, np.ndarray), r"type of a value \(.*test_tracing.py, line \d+"),
        (lambda x: x[0] + 0 * isinstance(2 * x[1], numbers.Real), "type of a value"),
        (lambda x: x[0] + 0 * isinstance(x, collections.abc.Sized), "type of a value"),
        (lambda x: x[0] + 0 * (type(x[0]) is np.float64), "type of a value"),
        (lambda x: x[0] + 0 * all(type(each) is float for each in x[:1]), "type of a value"),
        (lambda x: x[0] + 0 * len(list(map(type, x))), "type of a value"),
        (lambda x, ask=isinstance: x[0] + 0 * ask(x[0], float), "type of a value"),
        (lambda x: x[0] + 0 * hasattr(x[0], "is_integer"), "type of a value"),
        (lambda x: x[0] + 0 * len(x[0].__class__.__name__), "type of a value"),
        (lambda x: x[0] + 0 * ELSEWHERE.is_number(x[0]), "type of a value"),
        (lambda x: x[0] * weight(x[0]), "type of a value"),
        (by_pattern, "type of a value"),
        (lambda x: x[0] + (x[0] in {7.0}), "hash"),
        (lambda x: x[0] + {7.0: 1}.get(x[0], 0), "hash"),
        (lambda x: cached(x[0]), "hash"),
        (lambda x: x[0] + (x[0] in [7.0]), "branches"),
        (lambda x: np.nan_to_num(x).sum(), "numpy.nan_to_num is not available.*domain"),
        (lambda x: np.nan_to_num([x[0], x[1]]).sum(), "numpy.nan_to_num"),
        (lambda x: np.nansum(np.array([x[0], x[1]])), "numpy.nansum"),
        (lambda x: x[0] + np.iscomplexobj(x), "iscomplexobj"),
        (lambda x: np.emath.sqrt(x[0]), "not available"),
        (lambda x: np.ma.masked_invalid(x).sum(), "numpy.ma.masked_invalid"),
        (lambda x: special.gammaln(x[0]), "scipy.special.gammaln is not available"),
        (lambda x: special.softmax(x)[0], r"scipy.special.softmax.*logsumexp"),
        (lambda x: stats.gamma.pdf(x[0], 2), "scipy.stats.gamma.pdf is not available"),
        (misses_an_attribute, "catches the error"),
        (guards_a_division, "only numbers raise"),
        (counts_its_calls, "keeps state"),
        (lambda x: x[0] + 1e-9 * np.random.rand(), "random"),
        (lambda x: x[0] - (np.random.rand() < 1e-9), "random"),
        (lambda x: x[0] - (random.random() < 1e-9), "random"),
        (lambda x: x[0] - (GENERATOR.random() < 1e-9), "random"),
        (in_threads, "other threads"),
        (through_a_lost_view, "view that cannot be followed"),
        (lambda x: (z := np.outer(x, x) + 1j, z.real.fill(2), abs(z).sum())[-1], "read-only"),
    ],
)
def test_what_can_tell_expressions_from_numbers_is_not_traced(function, reason):
    with pytest.raises(UntraceableError, match=reason):
        traced(function)


def two_faced(when_traced, on_numbers):
    """A function that tells the two apart in a way that no watching sees."""
    return lambda x: when_traced(x) if "Expression" in repr(x) else on_numbers(x)


@pytest.mark.parametrize("unit", [1e-15, 1.0, 1e12])
@pytest.mark.parametrize(
    ("when_traced", "on_numbers"),
    [
        (lambda x: x[0], lambda x: x[0] * (1 + 1e-8)),
        (lambda x: x[0], lambda x: x[0] - (x[0] == 1000 and x[1] == 0)),
        (lambda x: x[0], lambda x: x[0] - (600 < x[0] < 750)),
        (lambda x: np.sqrt(900 - x[0]), lambda x: np.sqrt(max(900 - x[0], 0))),
        (lambda x: (x - 400) @ (x - 400), lambda x: (x - 400) @ (x - 400) - (abs(x - 400).max() < 3)),
    ],
    ids=["slightly", "at a corner", "far from the start", "where undefined", "where a search ends"],
)
def test_a_trace_that_differs_somewhere_in_the_box_is_dropped(when_traced, on_numbers, unit):
    function = two_faced(when_traced, on_numbers)
    with pytest.raises(UntraceableError, match="the objective differs"):
        traced(lambda x: unit * function(x), [(0, 1000)] * 2)
    constraint = {"type": "ineq", "fun": lambda x: -unit * function(x)}
    with pytest.raises(UntraceableError, match=r"constraints\[0\] differs"):
        traced(np.sum, [(0, 1000)] * 2, constraints=constraint)


def test_a_trace_that_differs_only_at_the_answer_is_dropped():
    function = two_faced(lambda x: (x[0] - 0.3) ** 2, lambda x: (x[0] - 0.3) ** 2 + (abs(x[0] - 0.3) < 1e-13))
    with pytest.warns(UserWarning, match="differs"):
        assert not ga.minimize(function, [1], bounds=[(0, 1000)], starts=2, n_jobs=1).proved


def test_values_that_numpy_reaches_through_infinity_are_not_ignored():
    with pytest.raises(UntraceableError, match="differs"):
        traced(lambda x: np.exp(np.log(np.maximum(x[0], 0))) + x[0], [(-1, 2)] * 2)
    with pytest.warns(UserWarning, match="division by zero"), np.errstate(all="ignore"):
        answer = ga.minimize(lambda x: -np.arctan(1 / (0 - x[0])), [1], bounds=[(0, 1)], n_jobs=1)
    assert not answer.proved


class Frame:
    load = np.array([0.0, 1.0])

    def sag(self, k):
        return np.linalg.solve(ELSEWHERE.stiffness(k), self.load)[1]


class StiffFrame(Frame):
    def sag(self, k):
        return super().sag(k)

    def __call__(self, k):
        return self.sag(k) + k[0] + 4 * k[1]


FRAME = Frame()


def checks_its_parameters(x, power=2, sizes=(1, 2), history=[]):  # noqa: B006
    if not isinstance(power, int) or not all(type(size) is int for size in sizes):
        raise TypeError(f"bad {type(x)}")
    history.append(x.copy())
    logging.getLogger(__name__).warning("at %s", x)
    try:
        scale = {}["scale"]
    except KeyError:
        scale = np.random.default_rng(0).uniform(1, 2)
    return scale * np.sum(x**power)


def imports_late(x):
    from scipy.special import logsumexp

    work = np.zeros(2, x.dtype)
    work += x
    return logsumexp(work) if x.dtype == float else 0.0


@pytest.mark.parametrize(
    "function",
    [
        checks_its_parameters,
        imports_late,
        StiffFrame(),
        StiffFrame().sag,
        lambda k: FRAME.sag(k),
        functools.partial(np.linalg.norm, ord=3),
        logsumexp,
        lambda x: scipy.special.logsumexp([x[0], 2 * x[1]]),
        lambda x: stats.norm(1, 2).pdf(x).sum(),
        lambda x: np.mean(np.array([x[0], x[1] ** 2])) + np.average(x, weights=[1, 2]),
        lambda x: np.poly1d([1, 2, 3])(x[0]) + np.polynomial.Polynomial([1, 2])(x[1]) + np.r_[x, 1].sum(),
        lambda x: np.sqrt(x[0] + x[1] - 1) + np.log(x[0] - 0.5),
        lambda x: np.sum(np.array([1e8, 1, -1e8]) * x[0] + x[1]) + np.log1p(1e-20 * x[0]),
        lambda x: 1e-30 * np.expm1(1e-9 * x[0]),
        lambda x: 1 / (1 / (x[0] - 0.5) + 1 / x[1]),
        lambda x: np.linalg.inv([[x[0], x[1]], [x[1], x[0]]]).sum(),
    ],
)
@pytest.mark.parametrize("bounds", [[(0.5, 2)] * 2, [(0.5, None)] * 2])
def test_an_ordinary_function_is_traced(function, bounds):
    assert traced(function, bounds, (1, 1.5))._objective is not None


def test_a_matrix_that_is_singular_at_a_corner_does_not_cost_the_trace():
    rows = {"type": "ineq", "fun": lambda x: [x[0], np.linalg.solve([[x[0], 1], [1, x[1]]], [1, 0])[0]]}
    assert len(traced(np.sum, [(1, 2)] * 2, (2, 2), rows).constraint_names) == 2


def rebated(quantity):
    def rebate(cost):
        cost -= 4 * np.maximum(quantity - 3, 0)

    cost = 2 * quantity
    rebate(cost[:1])
    return cost.sum()


@pytest.mark.parametrize(
    ("function", "bounds", "optimum"),
    [
        (rebated, [(0, 10)], -8),
        (StiffFrame(), [(0.1, 5)] * 2, 6),
        (lambda x: -special.expit(x[0]) * special.expit(-x[0]), [(-2000, 2000)], -0.25),
        (lambda x: 3 * np.logaddexp(0, x[0]) - x[0], [(-2000, 2000)], np.log(6.75)),
        (lambda x: logsumexp([x[0], x[1], -x[0] - x[1]]), [(-2000, 2000)] * 2, np.log(3)),
        (lambda x: np.append(x, [0, 3]).var() + np.append(x, [0, 3]).std(), [(0, 4)], 1.5 + 1.5**0.5),
        (lambda x: -stats.norm.pdf(2, 0, x[0]), [(0.1, 9)], -stats.norm.pdf(2, 0, 2)),
        (lambda x: np.linalg.det([[x[0], 1, 0], [1, x[0], 1], [0, 1, x[0]]]), [(0, 3)], -((32 / 27) ** 0.5)),
        (lambda w: -abs(1 / (1 + 0.2j * w[0] + (1j * w[0]) ** 2)), [(0.1, 10)], -5 / 0.99**0.5),
        (lambda w: (1 / (1 + 1j * w[0] * 1e3 * 1e-9)).imag, [(1e3, 1e9)], -0.5),
    ],
)
def test_the_functions_that_practitioners_write_are_proved(function, bounds, optimum):
    answer = ga.minimize(function, np.max(bounds, axis=1), bounds=bounds, verify=True, n_jobs=1)
    assert answer.proved and answer.success and answer.fun == pytest.approx(optimum, rel=2e-4)


def test_a_complex_model_is_proved():
    model = ga.Model()
    resistance, reactance = model.variable("R", 1, 200), model.variable("X", -100, 100)
    load = resistance + 1j * reactance
    current = 10 / (50 + 30j + load)
    model.maximize(abs(current) ** 2 * load.real)
    result = ga.solve(model, verify=True, n_jobs=1)
    assert result.status == "optimal" and result.objective == pytest.approx(0.5, rel=2e-4)


def test_tracing_changes_nothing_that_another_thread_or_a_debugger_sees():
    seen, is_inside, has_looked = [], threading.Lock(), threading.Lock()

    def look():
        with is_inside:
            seen.append((type(np.zeros(1)), np.linalg.solve, sys.gettrace()))
        has_looked.release()

    def function(x):
        work = np.zeros(2)
        work += x
        if "Expression" in repr(work):
            is_inside.release()
            has_looked.acquire()
        return work.sum()

    is_inside.acquire(), has_looked.acquire()
    thread, before = threading.Thread(target=look, daemon=True), sys.gettrace()
    thread.start()
    traced(function)
    assert seen == [(np.ndarray, np.linalg.solve, threading.gettrace())] and sys.gettrace() is before
