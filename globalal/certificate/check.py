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
    (status,) = fields.record(claim, "status")
    if status == "infeasible":
        bound, theorem = inf, "no point meets the constraints exactly"
        fields.nonnegative(*fields.record(claim, "feasibility_tolerance"))
    elif status == "optimal":
        bound, theorem = _confirm_point(claim, model)
    else:
        fields.refuse(status, "a status that a certificate can claim")
    theorem += _existence(header, model, status)
    _confirm_bound(header, model, bound, steps)
    return Verdict(True, True, f"Proved {status}: in {_describe(model)}, {theorem}.", status)


def _confirm_point(claim: dict[str, Any], model: Model) -> tuple[float, str]:
    """The bound B that the steps must show, and the theorem that then holds."""
    from globalal.certificate.point import confirm_optimal_point

    x, objective, bound, tolerance, gap = fields.record(
        claim, "x", "objective", "bound", "feasibility_tolerance", "gap"
    )
    objective, bound = fields.double(objective), fields.double(bound)
    tolerance, gap = fields.nonnegative(tolerance), fields.nonnegative(gap)
    confirm_optimal_point(model, fields.doubles(x, len(model.bounds)), objective, bound, tolerance, gap)
    return model.sign * bound, (
        f"the point x meets the constraints within {tolerance!r} and has objective {objective:.10g}, and no "
        f"exactly feasible point is {'below' if model.sign > 0 else 'above'} {bound!r}, which is within the "
        f"gap {gap!r} (absolute or relative)"
    )


def _existence(header: dict[str, Any], model: Model, status: str) -> str:
    """The end of the theorem's sentence."""
    if status.endswith("infeasible"):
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
