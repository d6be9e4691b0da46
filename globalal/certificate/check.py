"""The checker's entry point. docs/certificate/format.md specifies what it confirms."""

from collections.abc import Iterator
from math import inf
from typing import Any

from globalal.certificate import fields
from globalal.certificate.claim import read_claim
from globalal.certificate.exists import confirm_existence
from globalal.certificate.keys import refuse_unknown_keys
from globalal.certificate.lifting import read_lifting
from globalal.certificate.model import Model, difference, read_model
from globalal.certificate.ranges import times
from globalal.certificate.reader import Source, opened
from globalal.certificate.replay import Replay
from globalal.certificate.scaling import divided, scaled_model
from globalal.certificate.sentence import theorem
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
            version = reader.read_signature()
            lines = iter(reader)
            verdict = _confirm(next(lines, None), version, lines, model_document)
            require(next(lines, None) == ["end"], 'expected ["end"]')
            for _ in lines:  # reading to the end also tests the file's checksum
                raise Rejected('a line follows ["end"]')
        except Unreadable as error:
            message = f"The file cannot be checked, at line {reader.line}: {error}."
            return Verdict(False, False, message, readable=False)
        except Rejected as error:
            return Verdict(False, False, f"The certificate is rejected at line {reader.line}: {error}.")
    return verdict


def _confirm(
    header: Any, version: int, steps: Iterator[Any], model_document: dict[str, Any] | None
) -> Verdict:
    document, claimed = fields.record(header, "model", "claim")
    if version > 1:
        refuse_unknown_keys(header, "header")
    model = read_model(document)
    if model_document is not None:
        differing = difference(model, read_model(model_document))
        require(differing is None, f"it is about another model, which differs in {differing}")
    claim = read_claim(claimed, version)
    scaled, unit = model, 1.0
    if version > 1 and "scaling" in header:
        scaled, unit = scaled_model(header["scaling"], model)

    # The modules that decide facts about points load mpmath, which a proof of infeasibility may never need.
    point = objective = optimum = None
    if claim.point:
        from globalal.certificate.point import Point

        point = Point(model, claim.point)
        objective = point.confirm(claim)
    if claim.status.startswith("likely_"):
        from globalal.certificate.conditional import confirm_search

        keys = header.keys() - ({"scaling"} if version > 1 else set())
        require(keys == {"model", "claim", "search"}, "the header is not that of a conditional claim")
        assumption = confirm_search(header["search"], scaled, unit, point)
        message = f"Conditional, not proved: if {assumption}, then {theorem(claim, model, objective, None)}."
        return Verdict(True, False, message, claim.status)

    require(version == 1 or "search" not in header, "only a conditional claim has a search")
    bound = inf if claim.bound is None else model.sign * divided(claim.bound, unit)
    if "exists" in header:
        require(not claim.empty, "it claims both that a point is feasible and that none is")
        low, high = times((unit, unit), confirm_existence(header["exists"], scaled, version))
        assert claim.bound is not None
        optimum = (claim.bound, high) if model.sign > 0 else (low, claim.bound)
    _confirm_bound(header, version, scaled, inf if claim.empty else bound, steps)
    message = f"Proved {claim.status}: {theorem(claim, model, objective, optimum)}."
    return Verdict(True, True, message, claim.status)


def _confirm_bound(
    header: dict[str, Any], version: int, model: Model, bound: float, steps: Iterator[Any]
) -> None:
    rules: tuple[str, ...] = _TERM_RULES + _MODEL_RULES
    if "subproblem" in header:
        model, bound = derive(header["subproblem"], model, bound)
        rules = _TERM_RULES
    lifting = read_lifting(header["lifting"], model, version) if "lifting" in header else None
    Replay(model, lifting, bound, rules, version).run(steps)
