"""The whole check of a claim about a requirement."""

from typing import Any

from globalal.certificate import fields
from globalal.certificate.model import Model
from globalal.certificate.reader import Reader
from globalal.certificate.requirement.conditions import Condition, formulas, is_same, read_requirement
from globalal.certificate.requirement.parts import Parts
from globalal.certificate.requirement.witness import confirm_box, confirm_point, failure_at
from globalal.certificate.sentence import describe
from globalal.certificate.verdict import Verdict, require

_MOST_CONDITIONS = 5  # in the sentence


def confirm_requirement(
    header: dict[str, Any], model: Model, names: list[Any], wanted: Any, reader: Reader, n_jobs: int
) -> Verdict:
    """`names` are the variables', and `wanted` is the user's requirement or None."""
    status, witness = header["claim"]["status"], header["witness"]
    requirement = read_requirement(header["requirement"], len(names))
    if wanted is not None:
        require(is_same(requirement, read_requirement(wanted, len(names))), "it is about another requirement")
    if type(witness) is not dict:
        fields.refuse(witness, "an object as the witness")
    x = false = None
    if "x" in witness:
        x = confirm_point(witness, model)
        false = failure_at(x, requirement, model) if status == "fails" else None
    else:
        false = confirm_box(witness, model, requirement, status == "fails")
    rules = ["requirement", *(rule for rule in ("scaling", "exists") if rule in witness)]
    texts = formulas(requirement, names)

    def written(condition: Condition) -> str:
        return f"{texts[condition.node]} {condition.comparison} {condition.limit!r}"

    listed = requirement.conditions[:_MOST_CONDITIONS]
    further = len(requirement.conditions) - len(listed)
    rest = f" and {further:,} more" if further else ""
    if status == "holds":
        parts = Parts(model, requirement)
        rules += parts.read(reader, n_jobs)
        ranges = parts.confirm_conditions()
        facts = [
            f"{written(condition)} (it is at most {ranges[condition.node][1]!r})"
            if condition.comparison[0] == "<"
            else f"{written(condition)} (it is at least {ranges[condition.node][0]!r})"
            for condition in listed
        ]
        theorem = f"a point is exactly feasible, and every such point has {' and '.join(facts)}{rest}"
    else:
        reader.read_end()
        fault = f"the requirement {' and '.join(map(written, listed))}{rest} is undefined"
        fault = f"{written(false)} is false" if false else fault
        theorem = f"{'there is an' if x is None else 'x is an'} exactly feasible point at which {fault}"
    return Verdict(
        True,
        True,
        f"Proved that the requirement {status}: in {describe(model)}, {theorem}.",
        status,
        x=None if x is None else tuple(x),
        feasibility_proved=True,
        rules=tuple(dict.fromkeys(rules)),
    )
