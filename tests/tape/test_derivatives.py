"""The tape against mpmath's high-precision differences of the original graph."""

import operator
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import globalal as ga
from globalal.errors import InputError
from globalal.model import ops
from globalal.model.expression import wrap
from globalal.model.operands import nodes_of
from globalal.tape import build
from globalal.tape.tape import tape_of

EXACT = {
    **{name: getattr(mpmath, name) for name in ops.NAMES[ops.SQRT : ops.CBRT]},
    **{
        "cbrt": lambda a: mpmath.sign(a) * mpmath.cbrt(abs(a)),
        "negentropy": lambda a: a * mpmath.log(a or 1),
    },
    **{"step": lambda a: mpmath.mpf(a >= 0), "floor": mpmath.floor},
    **{"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv},
    **{"pow": mpmath.power, "min": min, "max": max, "neg": operator.neg, "abs": abs},
    "sum": lambda *terms: mpmath.fsum(terms),
}
POINT = np.array([0.37, 1.61, -0.83])


def exact_nodes(problem, x):
    values = []
    for op, operands, value in problem.nodes():
        if op <= ops.CONSTANT:
            values.append(mpmath.mpf(x[int(value)] if op == ops.VARIABLE else value))
        else:
            values.append(EXACT[ops.NAMES[op]](*(values[k] for k in operands)))
            if not isinstance(values[-1], mpmath.mpf) or not abs(values[-1]) < 1e4:
                raise ArithmeticError
    return values


def exact_derivatives(problem, x, weights):
    """The roots' values and gradients, and the Hessian of their weighted sum, by central differences."""
    step, units = mpmath.mpf(10) ** -20, np.eye(len(x), dtype=int).astype(object)

    def roots(move):
        values = exact_nodes(problem, [mpmath.mpf(a) + step * b for a, b in zip(x, move, strict=True)])
        return np.array([*(values[row] for row in problem.rows), problem.sign * values[problem.objective]])

    with mpmath.workdps(70):
        gradients = [(roots(u) - roots(-u)) / (2 * step) for u in units]
        hessian = [
            [
                weights @ (roots(u + v) - roots(u - v) - roots(v - u) + roots(-u - v)) / (4 * step**2)
                for v in units
            ]
            for u in units
        ]
        return [np.array(part, float) for part in (roots(0 * units[0]), gradients, hessian)]


def assert_matches(problem, x):
    tape, weights = tape_of(problem), np.linspace(-0.7, 1.3, problem.m + 1)
    values, gradients, hessian = exact_derivatives(problem, x, weights)
    scale = 1e-8 * max(1.0, np.abs(gradients).max(), np.abs(hessian).max())
    objective, rows = tape.values(x)
    assert np.append(rows, objective) == pytest.approx(values, abs=scale)
    assert tape.jacobian(x).toarray() == pytest.approx(gradients.T[:-1], abs=scale)
    assert tape.gradient(x, weights[-1], weights[:-1]) == pytest.approx(gradients @ weights, abs=scale)
    assert tape.hessian(x, weights[-1], weights[:-1]).toarray() == pytest.approx(hessian, abs=scale)
    objective_norm, row_norms = tape.gradient_norms(x)
    assert np.append(row_norms, objective_norm) == pytest.approx(np.abs(gradients).max(axis=0), abs=scale)


def is_well_inside(problem):
    """Whether no operand lies at a kink, a pole or the edge of a domain, where derivatives say nothing."""
    try:
        values = exact_nodes(problem, POINT)
    except ArithmeticError:
        return False
    for op, operands, _ in problem.nodes():
        numbers = [values[k] for k in operands]
        edges = [numbers[0] - numbers[1]] if op in (ops.MIN, ops.MAX) else []
        edges += numbers[-1:] if op in (ops.DIV, ops.ABS, ops.SQRT, ops.LOG, ops.LOG10) else []
        edges += [abs(numbers[0]) - 1] if op in (ops.ASIN, ops.ACOS, ops.ACOSH, ops.ATANH) else []
        edges += numbers if op in (ops.CBRT, ops.NEGENTROPY, ops.STEP) else []
        edges += [numbers[0] - mpmath.nint(numbers[0])] if op == ops.FLOOR else []
        if op == ops.POW:
            edges += numbers[:1] if problem.op[operands[1]] == ops.CONSTANT else [max(numbers[0], 0)]
        if any(abs(edge) < 1e-2 for edge in edges):
            return False
    return True


OPERATIONS = st.one_of(
    st.sampled_from([ops.SUM, ops.ADD, ops.SUB, ops.MUL, ops.MUL, ops.NEG, ops.DIV, "square"]),
    st.sampled_from(range(ops.SUM, len(ops.NAMES))),
)
STEPS = st.lists(
    st.tuples(OPERATIONS, st.lists(st.integers(0, 11), min_size=3, max_size=3)), min_size=3, max_size=14
)


@settings(max_examples=300)
@given(STEPS, st.booleans())
def test_random_graphs_with_shared_nodes(steps, maximize):
    model = ga.Model()
    graph, x = model._graph, model.variable("x", shape=3)
    pool = [*map(graph.constant, (2.0, -1.0, 0.5, 3.0)), *nodes_of(graph, x).tolist()]
    for op, picks in steps:
        operands = [pool[-1 - pick % len(pool)] for pick in picks]
        if op == "square":
            op, operands = ops.POW, [operands[0], pool[0]]
        pool.append(graph.add(op, operands[: 3 if op == ops.SUM else 2 if op <= ops.MAX else 1]))
        if not is_well_inside(with_objective(model, pool[-1], maximize)):
            pool.pop()
    assume(len(pool) > 8)
    model.constrain(wrap(graph, np.array([pool[-2], pool[len(pool) // 2]])) <= 0)
    assert_matches(with_objective(model, pool[-1], maximize), POINT)


def with_objective(model, node, maximize):
    (model.maximize if maximize else model.minimize)(wrap(model._graph, np.array(node)))
    return model._problem()


@pytest.mark.parametrize("op", range(ops.SUM, len(ops.NAMES)), ids=lambda op: ops.NAMES[op])
def test_every_operation(op):
    model = ga.Model()
    x = model.variable("x", shape=3)
    inner = [x[0] * x[1] + (op == ops.ACOSH), x[1] - x[2] ** 3]
    operands = [int(nodes_of(model._graph, part)) for part in inner[: 2 if op <= ops.MAX else 1]]
    node = model._graph.add(op, operands)
    model.constrain(x[2] * wrap(model._graph, np.array(node)) <= 0)
    assert_matches(with_objective(model, node, False), POINT)


def test_sums_of_squares_are_single_nodes():
    model = ga.Model()
    x = model.variable("x", shape=3)
    model.minimize(
        (x[0] - x[1]) ** 2 + 3 * (2 * x[1] + x[2]) ** 2 - x[0] * x[2] / 4 + (x**2).sum() - x[1] + 5
    )
    model.constrain(x @ np.array([1.0, -2.0, 0.5]) + 1 <= 0)
    assert tape_of(model._problem()).sweep().size == 3 + 2
    assert_matches(model._problem(), POINT)


def tape_for(function):
    model = ga.Model()
    model.minimize(function(model.variable("x")))
    return tape_of(model._problem())


def test_constants_are_not_lost_in_folding():
    assert tape_for(lambda x: (x + 1e16) + 1 - 1e16).values(np.array([0.25]))[0] == 1.25


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 0 * np.log(x),
        lambda x: np.exp(np.log(x)),
        lambda x: 1 / (1 / x),
        lambda x: np.sqrt(x - 1) ** 0,
        lambda x: np.minimum(1, np.log(x)),
        lambda x: np.maximum(np.log(x), 1),
        lambda x: np.tanh(x**-2),
        lambda x: np.tanh(np.arctanh(x + 1)),
    ],
)
def test_nothing_hides_an_undefined_operand(function):
    assert np.isnan(tape_for(function).values(np.zeros(1))[0])


@pytest.mark.parametrize("function", [np.sqrt, lambda x: x**0.3, lambda x: np.arcsin(x - 1)])
def test_an_infinite_derivative_is_steep_and_finite(function):
    tape = tape_for(function)
    assert 1e6 < tape.gradient(np.zeros(1))[0] < np.inf
    assert np.isfinite(tape.hessian(np.zeros(1)).toarray()).all()


def test_a_long_sum_and_a_deep_chain():
    model, count = ga.Model(), 100_000
    x = model.variable("x", shape=count)
    chain = x[0]
    for _ in range(count):
        chain = np.sin(chain)
    model.minimize(sum((x - 1) ** 2))
    model.constrain(chain <= 1)
    tape, point = pickle.loads(pickle.dumps(tape_of(model._problem()))), np.zeros(count)
    assert tape.values(point)[0] == count
    assert (tape.gradient(point) == -2).all()
    assert tape.hessian(point).nnz == count
    assert tape.jacobian(point)[0, 0] == 1


def test_a_dense_hessian_is_refused_but_gradients_work():
    model = ga.Model()
    model.minimize(model.variable("x", shape=20_000).sum() ** 2)
    tape = tape_of(model._problem())
    assert (tape.gradient(np.ones(tape.n)) == 40_000).all()
    with pytest.raises(InputError, match=f"{build.MAX_PRODUCTS:,}"):
        tape.hessian(np.ones(tape.n))
