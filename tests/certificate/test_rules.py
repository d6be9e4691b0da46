"""Each rule accepts a proof written from the specification, and each of its conditions is enforced."""

import copy
import math

import pytest
from support import written_proofs as proofs
from support.certificates import INFEASIBLE, LEAF, certificate, document, lifting, optimal, verdict_of

from globalal.certificate.check import check


@pytest.mark.parametrize("proof", proofs.PROOFS)
def test_written_proofs_are_accepted(proof):
    header, steps = proof()
    verdict = verdict_of(header, steps)
    assert verdict and verdict.valid and verdict.readable, verdict
    assert verdict.status == header["claim"]["status"]
    assert not verdict_of(header, [LEAF])  # so the steps did the work


@pytest.mark.parametrize("proof", proofs.CONDITIONAL)
def test_a_conditional_claim_is_valid_but_not_proved(proof):
    header, steps = proof()
    verdict = verdict_of(header, steps)
    assert verdict.valid and not verdict.proved and not verdict, verdict
    assert "if the search minimized" in str(verdict)
    assert not verdict_of(header, [LEAF]).valid


def test_the_sentence_states_the_tolerances_and_whether_a_point_exists():
    sentence = str(verdict_of(*proofs.propagation()))
    assert all(part in sentence for part in ("1e-06", "0.0001", "below -6.667", "exists is not proved"))
    assert "feasible point exists, and the true optimum lies in [-2.0" in str(verdict_of(*proofs.convexity()))
    assert "above 0.501" in str(verdict_of(*proofs.mccormick()))


# A proof, the path to one value in its header or steps, a new value, and the reason expected.
FAULTS = [
    (proofs.propagation, "claim x 0", 6.000001, "outside its bounds"),
    (proofs.propagation, "claim x 1", 0.667, "meets constraint 0"),
    (proofs.propagation, "claim objective", -6.6666, "stated objective"),
    (proofs.propagation, "claim bound", -7, "within the gap"),
    (proofs.propagation, "claim bound", -6.6666, "line 4: the box of this leaf is not closed"),
    (proofs.propagation, "claim gap", -1, "not negative"),
    (proofs.propagation, "claim status", "feasible", "a status"),
    (proofs.propagation, "model nodes 1", ["neg", 3], "an index"),
    (proofs.propagation, "model nodes 1", ["neg", -1], "an index"),
    (proofs.propagation, "model nodes 1", ["neg", False], "an index"),
    (proofs.propagation, "model nodes 1", ["neg", 0.0], "an index"),
    (proofs.propagation, "model nodes 1", ["neg", 0, 1], "an operation"),
    (proofs.propagation, "model objective", 3, "node 4 is not used"),
    (proofs.propagation, "lifting constraints 0", 3, "does not match constraint 0"),
    (proofs.propagation, "lifting terms 1 3", 1e-300, "does not match the objective"),
    (proofs.propagation, "lifting terms 1 1", [0, 0], "repeated"),
    (proofs.propagation, "lifting terms 1 2 0", "1/0", "a rational"),
    (proofs.propagation, "lifting terms 1 2 0", "1/-1", "a rational"),
    (proofs.propagation, "steps 0 1 0", True, "an index"),
    (proofs.propagation, "steps 0 1 0", -5, "an index"),
    (proofs.propagation, "steps 0 1 0", 0, "no relation"),
    (proofs.propagation, "steps 0", ["assume"], "a step"),
    (proofs.branching, "steps 0 1", -1, "an index"),
    (proofs.branching, "steps 0 2", None, "a number"),
    (proofs.branching, "steps 0", ["propagate", []], 'expected ["end"]'),
    (proofs.branching, "steps 4", ["propagate", []], "end before every box is closed"),
    (proofs.branching, "lifting wraps 0 1", 3, "no multiple"),
    (proofs.mccormick, "steps 0 1 0", 2, "not a row"),
    (proofs.mccormick, "steps 0 3 0", 3, "no estimator"),
    (proofs.mccormick, "steps 0 5", [1], "a list of 2"),
    (proofs.tangent, "steps 0 5 0", 1 + 2**-52, "not closed"),
    (proofs.identity, "lifting terms 6 3", 1, "the identity is false"),
    (proofs.identity, "lifting terms 6 4", [5], "the identity is false"),
    (proofs.identity, "lifting terms 7", ["product", 3, 0, 1], "the product is false"),
    (proofs.identity, "lifting terms 7", ["mul", 8, 0], "not a term"),
    (proofs.identity, "lifting terms 7", ["log", 0], "may be undefined"),
    (proofs.identity, "lifting terms 7", ["pow", 0, 0.5], "may be undefined"),
    (proofs.identity, "lifting terms 7", ["pow", 0, -1], "may be zero"),
    (proofs.identity, "steps 0", ["split", 8, 0], "not a term"),
    (proofs.entropy, "lifting wraps", [], "not one monomial"),
    (proofs.entropy, "lifting terms 0", ["log10", 0], "not a log"),
    (proofs.entropy, "model variables 1 1", 0, "no term power"),
    (proofs.logarithms, "model variables 0 1", 0, "no term log"),
    (proofs.logarithms, "model nodes 2", ["neg", 0], "no term log"),
    (proofs.logarithms, "lifting terms 8 3", 2, "no term exp"),
    (proofs.logarithms, "lifting terms 10 2 0", 1, "does not match"),
    (proofs.logarithms, "lifting terms 10 2 3", 1, "does not match"),
    (proofs.convexity, "steps 0 1 floors 0 1", 1.1, "not closed"),
    (proofs.convexity, "steps 0 1 factor 0 1 0", 1.1, "not closed"),
    (proofs.convexity, "steps 0 1 scale 0", -1, "scale"),
    (proofs.convexity, "steps 0 1 order", 3, "an index"),
    (proofs.convexity, "exists inverse 0 0", 0, "Krawczyk"),
    (proofs.convexity, "exists point 0", -1.1, "Krawczyk"),
    (proofs.convexity, "exists equations 0 1", 2.0000001, "constraint 0"),
    (proofs.convexity, "model variables 1 1", -1, "leaves its bounds"),
    (proofs.convexity, "claim", INFEASIBLE, "both"),
    (proofs.mean_value, "steps 0 1 weight", 1, "has weight"),
    (proofs.mean_value, "steps 0 1 multipliers 0", 1, "no bound on the side"),
    (proofs.subproblem_optimal, "subproblem bound", 0.9999, "does not imply"),
    (proofs.subproblem_optimal, "subproblem with_objective", False, "does not imply"),
    (proofs.subproblem_optimal, "subproblem nodes 3", ["div", 3, 2], "may be undefined"),
    (proofs.subproblem_optimal, "model constraints 0 2", None, "unbounded"),
    (proofs.subproblem_optimal, "model constraints", [], "no constant and no constraint"),
    (proofs.subproblem_optimal, "steps 0", ["expand", {}], "a step"),
    (proofs.subproblem_infeasible, "model constraints 0 3", 1, "does not imply"),
    (proofs.subproblem_infeasible, "subproblem with_objective", True, "does not imply"),
    (proofs.three_on_a_circle, "steps 0 1 cosine", -0.5, "H is not negative"),
    (proofs.three_on_a_circle, "steps 0 1 cosine", -0.7, "far enough apart"),
    (proofs.three_on_a_circle, "steps 0 1 two_point", [-1], "negative"),
    (proofs.three_on_a_circle, "steps 0 1 pairs 0", 4, "form"),
    (proofs.three_on_a_circle, "steps 0 1 points 0 0", 2, "distinct"),
    (proofs.three_on_a_circle, "steps 0 1 centre 0", 1, "form"),
    (proofs.three_on_a_circle, "model constraints 0 2", None, "inside the sphere"),
    (proofs.three_on_a_circle, "model constraints 0 3", 1.5, "outside the sphere"),
    (proofs.likely_optimal, "search gamma", -1e-3, "gamma is a bound"),
    (proofs.likely_optimal, "search epsilon", 1e-3, "optimality test"),
    (proofs.likely_optimal, "search objective_weight", 0, "left the objective out"),
    (proofs.likely_optimal, "search sides 0 3", True, "not valid"),
    (proofs.likely_optimal, "search sides 0 1", 1, "not valid"),
    (proofs.likely_optimal, "search sides 0 5", -1, "not valid"),
    (proofs.likely_infeasible, "search c", 1.25, "infeasibility test"),
    (proofs.likely_infeasible, "model variables 0 2", 2, "objective's rise"),
    (proofs.likely_infeasible, "claim status", "infeasible", "end before"),
]


@pytest.mark.parametrize(("proof", "path", "value", "reason"), FAULTS)
def test_a_fault_is_named(proof, path, value, reason):
    header, steps = copy.deepcopy(proof())
    *parents, last = (int(key) if key.isdigit() else key for key in path.split())
    container = {"steps": steps} if path.startswith("steps") else header
    for key in parents:
        container = container[key]
    container[last] = value
    verdict = verdict_of(header, steps)
    assert not verdict.valid and not verdict.proved and verdict.readable and verdict.status is None
    assert reason in verdict.message


def test_the_steps_of_a_box_that_closed_early_are_only_read():
    header, steps = proofs.propagation()
    assert verdict_of(header, [steps[0], ["split", 0, 1], ["split", 1, 1], LEAF, LEAF, steps[0], LEAF])
    assert not verdict_of(header, [steps[0], ["split", 0, 1], LEAF])
    # One half is closed by the split itself, and that says nothing about the other.
    assert not verdict_of(header, [["split", 0, -1], ["split", 1, 1], LEAF, LEAF, LEAF])


@pytest.mark.parametrize(("slope", "offset"), [(1, 0), (1, 1), (1, -0.5), (-1, 1), (0, 0)])
def test_a_logarithm_splits_only_over_positive_atoms(slope, offset):
    # log(a²) = 2 log a would rule out the points where a = slope·x + offset is negative.
    nodes = [
        ["constant", slope],
        ["constant", offset],
        ["mul", 1, 0],
        ["add", 3, 2],
        ["mul", 4, 4],
        ["log", 5],
    ]
    a = ["linear", [0], [slope], offset] if slope else ["linear", [], [], 0]
    terms = lifting([a, ["log", 1], ["linear", [2], [2], 0]], [3], 0, [[4, 1]])
    header = {"model": document([(0.25, 2)], nodes, [(6, 9, None)], 0), "claim": INFEASIBLE, "lifting": terms}
    verdict = verdict_of(header, [["propagate", [1, 2, 3]], LEAF])
    assert verdict if slope > 0 and offset >= 0 else "no term log" in verdict.message


def test_the_same_model_may_have_other_names_and_another_order_of_nodes():
    proof = certificate(*proofs.propagation())
    nodes = [["neg", 0], ["sub", 2, 1], ["mul", 0, 1]]
    assert check(proof, document([(0, 6), (0, 4)], nodes, [(4, None, 4)], 3) | {"name": "other"})
    for other, part in [
        (document([(0, 6), (0, 5)], nodes, [(4, None, 4)], 3), "variable 1"),
        (document([(0, 6), (0, 4)], nodes, [(4, None, 5)], 3), "constraint 0"),
        (document([(0, 6), (0, 4)], nodes, [(4, None, 4)], 3, "max"), "objective"),
        (document([(0, 6), (0, 4)], nodes, [(3, None, 4)], 4), "objective"),
        (document([(0, 6), (0, 4)], nodes[:2], [], 3), "number of constraints"),
    ]:
        verdict = check(proof, other)
        assert not verdict.valid and "another model" in verdict.message and part in verdict.message


def _point_verdict(x, nodes, value):
    """Facts 1 and 2 alone, through a conditional claim that has nothing else to show."""
    header, _ = proofs.likely_optimal()
    header["model"] = document([(None, None)], nodes, [], len(nodes))
    header["claim"] |= {"x": [x], "objective": value}
    header["search"] |= {"x": [x], "sides": []}
    return verdict_of(header, [])


@pytest.mark.parametrize(
    ("x", "nodes", "value"),
    [
        (0.5, [["constant", 1e300], ["add", 0, 1], ["sub", 2, 1]], 0.5),
        (3, [["mul", 0, 0], ["sqrt", 1], ["sub", 2, 0], ["sqrt", 3]], 0),
        (6, [["constant", 3], ["div", 0, 1], ["neg", 0], ["pow", 3, 2]], 36),
        (0, [["pow", 0, 0], ["acos", 1], ["cos", 2], ["acosh", 3]], 0),
        (1, [["log10", 0], ["constant", 1.5], ["pow", 1, 2]], 0),
        (-1e300, [["exp", 0]], 0),
        (1e22, [["sin", 0]], -0.8522008497671888),
        (1, [["tan", 0]], math.tan(1)),
    ],
)
def test_values_at_a_point_survive_cancellation_and_the_edges_of_domains(x, nodes, value):
    assert _point_verdict(x, nodes, value).valid
    assert not _point_verdict(x, nodes, value + 1e-6).valid


@pytest.mark.parametrize(
    ("x", "nodes"),
    [
        (0, [["log", 0]]),
        (0, [["div", 0, 0]]),
        (-1e-300, [["sqrt", 0]]),
        (-0.5, [["pow", 0, 0]]),
        (1, [["atanh", 0]]),
        (0, [["constant", -1], ["pow", 0, 1]]),
        (9, [["exp", k] for k in range(6)]),
        (9, [["pow", k, k] for k in range(6)]),
    ],
)
def test_a_point_where_a_node_is_undefined_or_vast_is_rejected(x, nodes):
    assert "is defined at the point" in _point_verdict(x, nodes, 0).message


def test_a_bound_that_is_attained_exactly_can_be_proved():
    model = document([(0, 1), (0, 1)], [["add", 0, 1]], [], 2)
    terms = lifting([["linear", [0, 1], [1, 1], 0]], [], 2)
    header = {"model": model, "claim": optimal([0, 0], 0, 0, gap=0), "lifting": terms}
    assert verdict_of(header, [["propagate", [2]], LEAF])
    header["claim"]["bound"] = 5e-324
    assert not verdict_of(header, [["propagate", [2]], LEAF])
