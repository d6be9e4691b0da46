"""Names the likely cause of a proof that did not finish, and the variables and terms involved."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.terms import with_operands
from globalal.proof.prover import Prover
from globalal.proof.sums.parts import operands_of

_MOST_NAMES = 5
_MOST_SPLITS = 0.8  # the terms that took this share of the splits are the ones to blame
_LINEAR = ("variable", "linear", "identity")
_POLES = {
    ops.DIV: "a divisor",
    ops.POW: "the base of a negative power",
    ops.LOG: "the argument of log",
    ops.LOG10: "the argument of log10",
    ops.TAN: "the argument of tan",
    ops.ATANH: "the argument of atanh",
}
_KINDS = {
    **dict.fromkeys(("mul", "product"), "products"),
    **dict.fromkeys(("pow", "power"), "powers"),
    **dict.fromkeys(("step", "floor"), "conditions"),
    **{"positive": "min or max", "xlogx": "log", "negentropy": "log", "antilog": "exp"},
}


def likely_cause(prover: Prover, bound: float) -> str:
    """One or two sentences, or none if the proof had hardly begun."""
    problem, tree = prover.problem, prover.tree
    if tree is None:
        return ""
    lower, upper = prover.root_box()
    is_open = np.isinf(upper - lower)
    if bound == -math.inf and prover.nodes > 1:
        return _without_a_bound(problem, lower, upper, _nonlinear_variables(problem, tree.lifting, is_open))
    if own := prover.leading_tree:
        return f"What is left to prove is {own.task.format(_names(problem, own.open_variables()))}."
    if not len(splits := tree.split_terms()):
        count = sum(entry[0] not in _LINEAR for entry in tree.lifting.entries)
        return (
            f"The proof was still at its first box, which has {count:,} nonlinear terms."
            if count > 100
            else ""
        )
    if far := _nonlinear_variables(problem, tree.lifting, is_open):
        return f"The likely cause is that nothing bounds {_names(problem, far)}: give bounds, however loose."
    return _most_split(problem, tree.lifting, splits)


def _without_a_bound(problem: Problem, lower: np.ndarray, upper: np.ndarray, far: list[int]) -> str:
    ranges, is_defined = enclose_nodes(problem, lower, upper, squares=True)
    is_pole = ~is_defined & np.isinf(ranges).any(axis=1) & np.isin(problem.op, list(_POLES))
    causes = [f"give bounds to {_names(problem, far)}"] if far else []
    if is_pole.any():
        operands, node = [operands for _, operands, _ in problem.nodes()], int(np.argmax(is_pole))
        op = problem.op.item(node)
        variables = [j for j in with_operands(operands, [operands[node][op == ops.DIV]]) if j < problem.n]
        causes.append(f"keep {_POLES[op]}, which depends on {_names(problem, variables)}, away from its pole")
    advice = ", and ".join(causes) or "narrow the variables' bounds, so that no term overflows"
    return f"The proof found no finite bound, which more time seldom changes: {advice}."


def _nonlinear_variables(problem: Problem, lifting: Lifting, is_candidate: np.ndarray) -> list[int]:
    if not is_candidate.any():
        return []
    curved = (term for term, entry in enumerate(lifting.entries) if entry[0] not in _LINEAR)
    return [variable for variable in _variables_of(problem, lifting, curved) if is_candidate[variable]]


def _variables_of(problem: Problem, lifting: Lifting, terms: Iterable[int]) -> list[int]:
    operands = [operands_of(entry) for entry in lifting.entries]
    return [term for term in with_operands(operands, terms) if term < problem.n]


def _most_split(problem: Problem, lifting: Lifting, splits: np.ndarray) -> str:
    counts = np.bincount(splits)
    order = np.argsort(-counts, kind="stable")
    blamed = order[: np.searchsorted(np.cumsum(counts[order]), _MOST_SPLITS * len(splits)) + 1].tolist()
    first = [term for term in blamed if term < problem.n]
    variables = list(dict.fromkeys([*first, *_variables_of(problem, lifting, blamed)]))
    is_discrete = discrete_of(problem).mask
    if 2 * len(choices := [variable for variable in variables if is_discrete[variable]]) > len(variables):
        return f"The likely cause is the many choices for {_names(problem, choices)}."
    is_blamed = set(blamed)
    for term, entry in enumerate(lifting.entries):
        if entry[0] == "linear" and not is_blamed.isdisjoint(entry[1]):
            is_blamed.add(term)
    kinds = Counter(
        _KINDS.get(entry[0]) or entry[0]
        for term, entry in enumerate(lifting.entries)
        if entry[0] not in _LINEAR and not is_blamed.isdisjoint([term, *operands_of(entry)])
    )
    if not (kinds and variables):
        return ""
    terms = " and ".join(kind for kind, _ in kinds.most_common(2))
    return (
        f"The likely cause is the terms with {terms} in {_names(problem, variables)}, "
        "which took most splits: narrower bounds on those help most."
    )


def _names(problem: Problem, variables: list[int]) -> str:
    names = [problem.variable_names[variable] for variable in variables[:_MOST_NAMES]]
    if len(variables) > _MOST_NAMES:
        names[-1] = f"{len(variables) - _MOST_NAMES + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
