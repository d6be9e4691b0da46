"""The checker's entry point. docs/certificate/format.md specifies what it confirms."""

from collections.abc import Iterator
from math import inf
from typing import Any

from globalal.certificate import fields
from globalal.certificate.exists import confirm_existence
from globalal.certificate.lifting import read_lifting
from globalal.certificate.model import Model, difference, read_model
from globalal.certificate.reader import Source, opened
from globalal.certificate.replay import Replay
from globalal.certificate.subproblem import derive
from globalal.certificate.verdict import Rejected, Unreadable, Verdict, require

__all__ = ["Verdict", "check"]

_TERM_RULES = ("propagate", "combine")
_MODEL_RULES = ("expand", "spherical")


def check(source: Source, model_document: dict[str, Any] | None = None) -> Verdict:
    """Replay a certificate, in a file or in hand, and confirm that it is about the model, if one is given.

    Whatever the file holds, the answer is a verdict. Only a file that cannot be opened raises, with OSError.
    """
    with opened(source) as reader:
        try:
            reader.read_signature()
            lines = iter(reader)
            verdict = _confirm(next(lines, None), lines, model_document)
            require(next(lines, None) == ["end"], 'expected ["end"]')
            for _ in lines:  # reading to the end also tests the file's checksum
                raise Rejected('a line follows ["end"]')
        except Unreadable as error:
            message = f"The file cannot be checked, at line {reader.line}: {error}."
            return Verdict(False, False, message, readable=False)
        except Rejected as error:
            return Verdict(False, False, f"The certificate is rejected at line {reader.line}: {error}.")
    return verdict


def _confirm(header: Any, steps: Iterator[Any], model_document: dict[str, Any] | None) -> Verdict:
    document, claim = fields.record(header, "model", "claim")
    model = read_model(document)
    if model_document is not None:
        differing = difference(model, read_model(model_document))
        require(differing is None, f"it is about another model, which differs in {differing}")
    status, tolerance = fields.record(claim, "status", "feasibility_tolerance")
    tolerance = fields.nonnegative(tolerance)
    if status not in ("optimal", "infeasible", "likely_optimal", "likely_infeasible"):
        fields.refuse(status, "a status that a certificate can claim")
    statement = f"in {_describe(model)}, {_statement(claim, model, tolerance)}"

    # The modules that decide facts about points load mpmath, which a proof of infeasibility may never need.
    if status.startswith("likely_"):
        from globalal.certificate.conditional import confirm_search

        require(
            header.keys() == {"model", "claim", "search"}, "the header is not that of a conditional claim"
        )
        assumption = confirm_search(header["search"], claim, model)
        return Verdict(True, False, f"Conditional, not proved: if {assumption}, then {statement}.", status)
    bound = inf
    if status == "optimal":
        from globalal.certificate.point import confirm_optimal_point

        confirm_optimal_point(claim, model, float(claim["bound"]), float(claim["gap"]))
        bound = model.sign * float(claim["bound"])
    statement += _existence(header, model, status)
    _confirm_bound(header, model, bound, steps)
    return Verdict(True, True, f"Proved {status}: {statement}.", status)


def _statement(claim: dict[str, Any], model: Model, tolerance: float) -> str:
    if claim["status"].endswith("infeasible"):
        return "no point meets the constraints exactly"
    objective, gap = fields.record(claim, "objective", "gap")
    margin = f"the gap {fields.nonnegative(gap)!r} (absolute or relative)"
    rival = f"better by more than {margin}"
    if claim["status"] == "optimal":
        bound = fields.double(*fields.record(claim, "bound"))
        rival = f"{'below' if model.sign > 0 else 'above'} {bound!r}, which is within {margin}"
    return (
        f"the point x meets the constraints within {tolerance!r} and has objective "
        f"{fields.double(objective):.10g}, and no exactly feasible point is {rival}"
    )


def _existence(header: dict[str, Any], model: Model, status: str) -> str:
    """The end of the theorem's sentence."""
    if status == "infeasible":
        require("exists" not in header, "it claims both that a point is feasible and that none is")
        return ""
    if "exists" not in header:
        return "; that an exactly feasible point exists is not proved"
    low, high = confirm_existence(header["exists"], model)
    side = f"at most {high!r}" if model.sign > 0 else f"at least {low!r}"
    return f"; an exactly feasible point exists, with objective {side}"


def _confirm_bound(header: dict[str, Any], model: Model, bound: float, steps: Iterator[Any]) -> None:
    rules: tuple[str, ...] = _TERM_RULES + _MODEL_RULES
    if "subproblem" in header:
        model, bound = derive(header["subproblem"], model, bound)
        rules = _TERM_RULES
    lifting = read_lifting(header["lifting"], model) if "lifting" in header else None
    Replay(model, lifting, bound, rules).run(steps)


def _describe(model: Model) -> str:
    # The name is the file's own text, so it is quoted and cut short, lest it pass for the checker's words.
    counts = [
        f"{count} {noun}{'s' * (count != 1)}"
        for count, noun in ((len(model.bounds), "variable"), (len(model.constraints), "constraint"))
    ]
    return f"the model {model.name[:40]!r} ({', '.join(counts)})"
