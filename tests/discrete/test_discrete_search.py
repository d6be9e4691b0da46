"""The search for discrete designs: its parts, its verdicts, and black boxes."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.optimize

import globalal as ga
from globalal.answer.incumbent import Incumbent
from globalal.budget import MILLISECOND, Budget
from globalal.clock import Clock
from globalal.lagrangian.discrete.annealing import Annealing, followers_of
from globalal.lagrangian.discrete.context import Context
from globalal.lagrangian.discrete.designs import Designs
from globalal.lagrangian.discrete.search import DiscreteSearch
from globalal.options import Options


def searched(model, **keywords):
    return ga.solve(model, prove=False, n_jobs=1, **keywords)


def unlimited():
    return Budget(Clock(math.inf))


def assignment(size):
    flows, distances = np.random.default_rng(1).integers(0, 9, (2, size, size))
    model = ga.Model()
    x = model.variable("x", 0, 1, shape=(size, size), integer=True)
    model.constrain([x.sum(axis=0) == 1, x.sum(axis=1) == 1])
    model.minimize((flows * (x @ distances @ x.T)).sum())
    orders = map(list, itertools.permutations(range(size)))
    return model, min((flows * distances[order][:, order]).sum() for order in orders)


def test_a_quadratic_assignment():
    model, least = assignment(6)
    result = searched(model)
    assert (result.status, result.objective, result.certificate) == ("likely_optimal", least, None)
    assert "independent attempts" in result.message


def test_fixed_charges_are_settled_by_branching():
    charges, rates = np.random.default_rng(2).uniform(1, 9, (2, 8))
    model = ga.Model()
    is_on, load = model.variable("on", 0, 1, shape=8, integer=True), model.variable("load", 0, shape=8)
    model.constrain([load <= 100 * is_on, load.sum() == 5])
    model.minimize(charges @ is_on + rates @ load**2)
    choices = [np.array(on) for on in itertools.product((0, 1), repeat=8) if any(on)]
    result = searched(model)
    assert result.objective == pytest.approx(min(charges @ on + 25 / (on / rates).sum() for on in choices))
    assert result.status == "likely_optimal" and "Branching" in result.message
    assert not result["load"][result["on"] == 0].any()


def test_a_model_whose_relaxation_is_feasible_can_be_likely_infeasible():
    model = ga.Model()
    n, x = model.variable("n", 0, 50, shape=2, integer=True), model.variable("x", 0.1, 0.9)
    model.constrain(2 * n[0] - 4 * n[1] + x == 1)
    assert searched(model).status == "likely_infeasible"


def test_integers_without_bounds():
    model = ga.Model()
    n = model.variable("n", shape=2, integer=True)
    model.minimize((n[0] - 12345.4) ** 2 + (n[1] + n[0] / 10) ** 2)
    assert searched(model).x.tolist() in ([12345, -1234], [12345, -1235])
    model.minimize(n[0] + n[1] ** 2)
    result = searched(model)
    assert (result.status, result.stop) == ("feasible", "objective_diverging")


def test_a_resumed_search_repeats_itself_and_claims_nothing_early():
    problem, ends = assignment(5)[0]._problem(), []
    for _ in range(2):
        search, whole = DiscreteSearch(problem, Options(), Incumbent.of(problem, Options())), unlimited()
        outcomes = [search.run(whole.part(10 * MILLISECOND)) for _ in range(6)]
        assert outcomes[-1].status == "feasible"
        ends.append((whole.spent, [entry.x.tolist() for entry in outcomes[-1].history]))
    assert ends[0] == ends[1]


def test_rounding_follows_the_linear_rows_and_the_box():
    problem = assignment(4)[0]._problem()
    designs, best = pickle.loads(pickle.dumps(Designs(problem, Options()))), Incumbent.of(problem, Options())
    lower = np.zeros(16)
    lower[6] = 0.5
    assert designs.from_relaxation(np.full(16, 0.25), lower, problem.upper, best, unlimited())
    assert best.x[6] == 1 and best.x.sum() == 4
    lower[7] = 1
    assert designs.rounded(np.full(16, 0.25), lower, problem.upper, unlimited()) is None


def test_annealing_keeps_every_node_at_its_true_value():
    model = ga.Model()
    n, size = model.variable("n", -3, 9, shape=3, integer=True), model.variable(values=[0.3, 1.1, 2.0])
    width, cost = model.variable("width", 0, 30), model.variable("cost")
    model.constrain(width == 2 * n[0] + size * n[1])
    model.constrain(cost >= (n[0] - 2 * n[2]) ** 2 + n[1] * n[1] + np.log(n[2] + 2) * width + size**3)
    model.minimize(cost)
    problem = model._problem()
    designs = Designs(problem, Options())
    context = Context(designs, Incumbent.of(problem, Options()), unlimited(), np.random.default_rng(0))
    annealing = Annealing(context, designs.structure, followers_of(designs.structure, designs.discrete.mask))
    with np.errstate(all="ignore"):
        for _ in itertools.islice(annealing.attempts(), 20):
            values = annealing._state.value
            designs.structure.values(values[: problem.n])
            np.testing.assert_allclose(values, designs.structure.tape.sweep().value, atol=1e-9)
    assert context.best.feasible and context.attempts


@pytest.mark.filterwarnings("ignore:there will be no proof")
def test_a_black_box_is_called_only_at_whole_numbers():
    prices, calls = [9.0, 4.0, 7.0, 1.0, 3.0, 8.0], []

    def cost(x):
        price = prices[int(x[0])]  # which ends the trace
        calls.append(x.copy())
        return price + (x[1] - 7.3) ** 2 + (x[2] - 0.1 * x[1]) ** 2

    answer = ga.minimize(
        cost,
        [0.4, 2.5, 0.0],
        bounds=[(-0.5, 5.5), (0, 40), (0, 2)],
        constraints={"type": "ineq", "fun": lambda x: 9 - x[0] - x[1]},
        integrality=[1, 1, 0],
        options={"n_jobs": 1},
    )
    assert answer.success and answer.x.tolist() == [3, 6, pytest.approx(0.6, abs=1e-5)]
    whole = np.array(calls)[:, :2]
    assert (whole == whole.round()).all() and whole.min() >= 0 and whole[:, 0].max() <= 5


def test_rounding_in_a_black_box_rules_out_no_design():
    limit = {"type": "ineq", "fun": lambda x: 0.3 - 0.1 * x[0]}
    answer = ga.minimize(
        lambda x: -x[0], [0], bounds=[(0, 9)], constraints=limit, integrality=True, trace=False
    )
    assert answer.x.tolist() == [3] and "all 10 designs" in answer.message


def test_integrality_through_scipy():
    def cost(x):
        return (x[0] - 2.4) ** 2 + (x[1] - 0.3) ** 2

    options = {"integrality": [True, False], "n_jobs": 1}
    answer = scipy.optimize.minimize(cost, [0, 0], method=ga.minimize, bounds=[(-5, 5)] * 2, options=options)
    assert answer.proved and answer.x.tolist() == [2, pytest.approx(0.3)]
    for flags, cause in ([1, 2], "1 for an integer"), ([1, 0, 1], "3 entries"):
        with pytest.raises(ga.InputError, match=cause):
            ga.minimize(cost, [0, 0], integrality=flags)


def test_a_black_box_keeps_within_its_calls():
    calls = []

    def cost(x):
        calls.append(tuple(x))
        return (x[0] - 17.2) ** 2 + (x[1] - 63.9) ** 2 + (x[2] - 4) ** 2

    options = {"trace": False, "max_evaluations": 120, "n_jobs": 1}
    answer = ga.minimize(cost, [0] * 3, bounds=[(0, 100)] * 3, integrality=True, options=options)
    assert answer.x.tolist() == [17, 64, 4] and answer.result.stop == "evaluation_limit"
    assert len(calls) <= 120 and (np.array(calls) % 1 == 0).all()


def test_minima_are_designs_of_their_own():
    model = ga.Model()
    size, x = model.variable("size", values=[1, 2, 4]), model.variable("x", 0, 9)
    model.minimize((x - size) ** 2 + (size - 2.2) ** 2)
    minima = searched(model, minima=3).minima
    np.testing.assert_allclose([minimum.x for minimum in minima], [[2, 2], [1, 1], [4, 4]], atol=1e-6)
