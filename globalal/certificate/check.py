"""The checker's entry point. docs/certificate/format.md specifies what it confirms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

from globalal.certificate import fields, work
from globalal.certificate.claim import Claim, read_claim
from globalal.certificate.demands import Demands
from globalal.certificate.exists import confirm_existence
from globalal.certificate.keys import refuse_unknown_keys
from globalal.certificate.lifting import read_lifting
from globalal.certificate.model import Model, difference, read_model
from globalal.certificate.ranges import times
from globalal.certificate.reader import Reader, Source, opened
from globalal.certificate.replay import Replay
from globalal.certificate.rounding import Interval
from globalal.certificate.scaling import divided, scaled_model
from globalal.certificate.sentence import theorem
from globalal.certificate.subproblem import derive
from globalal.certificate.verdict import OutOfTime, Rejected, Unreadable, Verdict, require

__all__ = ["Demands", "Verdict", "check"]

_HEADER_RULES = ("scaling", "search", "exists", "subproblem", "lifting")
_TERM_RULES = ("propagate", "combine")
_MODEL_RULES = ("expand", "spherical")


def check(
    source: Source,
    model_document: dict[str, Any] | None = None,
    *,
    demands: Demands | None = None,
    time_limit: float | None = None,
    n_jobs: int = 1,
) -> Verdict:
    """Replay a certificate, in a file or in hand, and confirm that it is about the model, if one is given.

    Whatever the file holds, the answer is a verdict. Only a file that cannot be opened raises, with OSError.
    """
    with opened(source) as reader, work.time_limit(time_limit):
        try:
            return _confirm(reader, model_document, demands or Demands(), n_jobs)
        except OutOfTime:
            message = (
                f"The check ran out of time, at line {reader.line}: within the time limit of "
                f"{time_limit:g} s, the certificate is neither confirmed nor rejected."
            )
            return Verdict(False, False, message, readable=False, timed_out=True)
        except Unreadable as error:
            message = f"The file cannot be checked, at line {reader.line}: {error}."
            return Verdict(False, False, message, readable=False)
        except Rejected as error:
            return Verdict(False, False, f"The certificate is rejected at line {reader.line}: {error}.")


def _confirm(reader: Reader, model_document: dict[str, Any] | None, demands: Demands, n_jobs: int) -> Verdict:
    version = reader.read_signature()
    header, model, claim = _read_header(next(reader, None), version, model_document)
    scaled, unit = scaled_model(header["scaling"], model) if "scaling" in header else (model, 1.0)
    rules = [rule for rule in _HEADER_RULES if rule in header]

    # The modules that decide facts about points load mpmath, which a proof of infeasibility may never need.
    point = objective = enclosure = None
    confirm_gap: Callable[[float, float], object] | None
    if claim.point:
        from globalal.certificate.point import Point

        point = Point(model, claim.point)
        objective = point.confirm(claim)
    if claim.is_conditional:
        from globalal.certificate.conditional import confirm_search

        confirm_gap = partial(confirm_search, header["search"], scaled, unit, point)
        gaps = (claim.point.gap, claim.point.absolute_gap) if claim.point else (0.0, 0.0)
        opening = f"Conditional, not proved: if {confirm_gap(*gaps)}, then, rounding aside,"
    else:
        confirm_gap = partial(point.confirm_gap, claim.bound) if point else None
        bound = inf if claim.bound is None else model.sign * divided(claim.bound, unit)
        if "exists" in header:
            enclosure = _enclosure(header["exists"], claim, scaled, unit)
        rules += _confirm_bound(header, version, scaled, inf if claim.empty else bound, reader, n_jobs)
        opening = f"Proved {claim.status}:"
    require(next(reader, None) == ["end"], 'expected ["end"]')
    for _ in reader:  # reading to the end also tests the file's checksum
        raise Rejected('a line follows ["end"]')

    message = f"{opening} {theorem(claim, model, objective, enclosure)}."
    verdict = _valid(claim, message, objective, enclosure, rules)
    if unmet := dict(demands.unmet(claim, point, confirm_gap, enclosure is not None)):
        faults = "".join(f"The demand {name} is not met: {reason}. " for name, reason in unmet.items())
        message = f"{faults}The certificate shows only this. {message}"
        return replace(verdict, valid=False, proved=False, message=message, status=None, unmet=tuple(unmet))
    return verdict


def _read_header(
    header: Any, version: int, model_document: dict[str, Any] | None
) -> tuple[dict[str, Any], Model, Claim]:
    document, claimed = fields.record(header, "model", "claim")
    if version > 1:
        refuse_unknown_keys(header, "header")
    model = read_model(document)
    if model_document is not None:
        differing = difference(model, read_model(model_document))
        require(differing is None, f"it is about another model, which differs in {differing}")
    claim = read_claim(claimed, version)
    if claim.is_conditional:
        keys = header.keys() - ({"scaling"} if version > 1 else set())
        require(keys == {"model", "claim", "search"}, "the header is not that of a conditional claim")
    elif version == 1:
        header = {key: value for key, value in header.items() if key not in ("scaling", "search")}
    else:
        require("search" not in header, "only a conditional claim has a search")
    return header, model, claim


def _enclosure(exists: Any, claim: Claim, scaled: Model, unit: float) -> Interval:
    """The range of the true optimum, in the user's units, once the bound is proved too."""
    if claim.empty or claim.bound is None:
        raise Rejected("it claims both that a point is feasible and that none is")
    low, high = times((unit, unit), confirm_existence(exists, scaled, claim.version))
    return (claim.bound, high) if scaled.sign > 0 else (low, claim.bound)


def _confirm_bound(
    header: dict[str, Any], version: int, model: Model, bound: float, reader: Reader, n_jobs: int
) -> list[str]:
    """Replay the steps, and return the rules that they used."""
    rules: tuple[str, ...] = _TERM_RULES + _MODEL_RULES
    if "subproblem" in header:
        model, bound = derive(header["subproblem"], model, bound)
        rules = _TERM_RULES
    lifting = read_lifting(header["lifting"], model, version) if "lifting" in header else None
    replay = Replay(model, lifting, bound, rules, version)
    if n_jobs == 1:
        replay.run(reader)
    else:
        from globalal.certificate.parallel import run_shared

        run_shared(replay, reader, n_jobs)
    return [rule for rule in ("split", *rules) if rule in replay.used]


def _valid(
    claim: Claim, message: str, objective: float | None, enclosure: Interval | None, rules: list[str]
) -> Verdict:
    point = claim.point
    return Verdict(
        True,
        not claim.is_conditional,
        message,
        claim.status,
        objective=objective,
        bound=claim.bound,
        x=tuple(point.x) if point else None,
        gap=point.gap if point else None,
        absolute_gap=point.absolute_gap if point else None,
        feasibility_tolerance=claim.tolerance,
        feasibility_proved=enclosure is not None,
        enclosure=enclosure,
        rules=tuple(rules),
    )
