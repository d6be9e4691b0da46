"""The checker's entry point. docs/certificate/format.md specifies what it confirms."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from globalal.certificate import work
from globalal.certificate.claim import Claim
from globalal.certificate.demands import Demands, GapTest
from globalal.certificate.model import Model, difference, read_model
from globalal.certificate.ordinary import confirm_proof, read_header
from globalal.certificate.reader import Reader, Source, opened
from globalal.certificate.scaling import scaled_model
from globalal.certificate.sentence import theorem
from globalal.certificate.verdict import OutOfTime, Rejected, Unreadable, Verdict, require

if TYPE_CHECKING:
    from globalal.certificate.point import Point

__all__ = ["Demands", "Verdict", "check"]


def check(
    source: Source,
    model_document: dict[str, Any] | None = None,
    requirement_document: dict[str, Any] | None = None,
    *,
    demands: Demands | None = None,
    time_limit: float | None = None,
    n_jobs: int = 1,
) -> Verdict:
    """Replay a certificate, and confirm that it is about the model and the requirement, if they are given.

    Whatever the file holds, the answer is a verdict. Only a file that cannot be opened raises, with OSError.
    """
    with opened(source) as reader, work.time_limit(time_limit):
        try:
            return _confirm(reader, model_document, requirement_document, demands or Demands(), n_jobs)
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


def _confirm(
    reader: Reader, model_document: Any, requirement_document: Any, demands: Demands, n_jobs: int
) -> Verdict:
    version = reader.read_signature()
    header, model, claim = read_header(next(reader, None), version)
    if model_document is not None:
        differing = difference(model, read_model(model_document))
        require(differing is None, f"it is about another model, which differs in {differing}")

    # The modules that decide facts about points load mpmath, which a proof of infeasibility may never need.
    point = confirm_gap = None
    if claim.is_about_a_requirement:
        from globalal.certificate.requirement.verdict import confirm_requirement

        # Names are no part of the same-model test, so the user's own are the ones to show.
        names = [variable[0] for variable in (model_document or header["model"])["variables"]]
        verdict = confirm_requirement(header, model, names, requirement_document, reader, n_jobs)
    else:
        require(requirement_document is None, f"it claims {claim.status}, and nothing of a requirement")
        if claim.point:
            from globalal.certificate.point import Point

            point = Point(model, claim.point)
        verdict, confirm_gap = _confirm_claim(header, model, claim, point, reader, n_jobs)
        reader.read_end()
    for _ in reader:  # reading to the end also tests the file's checksum
        raise Rejected('a line follows ["end"]')

    if unmet := dict(demands.unmet(claim, point, confirm_gap, verdict)):
        faults = "".join(f"The demand {name} is not met: {reason}. " for name, reason in unmet.items())
        message = f"{faults}The certificate shows only this. {verdict.message}"
        return replace(verdict, valid=False, proved=False, message=message, status=None, unmet=tuple(unmet))
    return verdict


def _confirm_claim(
    header: dict[str, Any], model: Model, claim: Claim, point: "Point | None", reader: Reader, n_jobs: int
) -> tuple[Verdict, GapTest | None]:
    """The verdict on a claim about the model itself, and how to test its point against other gaps."""
    claimed, violation, objective = claim.point, None, None
    if point:
        violation = point.confirm_feasible(point.claimed.tolerance, point.claimed.proportional)
        objective = point.confirm_objective(claim)
    confirm_gap: GapTest | None
    rules: list[str]
    if claim.is_conditional:
        from globalal.certificate.conditional import confirm_search

        confirm_gap = partial(confirm_search, header["search"], *scaled_model(header, model), point)
        assumption = confirm_gap(claimed.gap, claimed.absolute_gap) if claimed else confirm_gap(0.0, 0.0)
        opening = f"Conditional, not proved: if {assumption}, then, rounding aside,"
        enclosure, rules = None, [rule for rule in ("scaling", "search") if rule in header]
    else:
        confirm_gap = partial(point.confirm_gap, claim.bound) if point else None
        opening = f"Proved {claim.status}:"
        enclosure, rules = confirm_proof(header, model, claim, reader, n_jobs)
    verdict = Verdict(
        True,
        not claim.is_conditional,
        f"{opening} {theorem(claim, model, objective, violation, enclosure)}.",
        claim.status,
        objective=objective,
        bound=claim.bound,
        x=tuple(claimed.x) if claimed else None,
        violation=violation,
        gap=claimed.gap if claimed else None,
        absolute_gap=claimed.absolute_gap if claimed else None,
        feasibility_tolerance=claim.tolerance,
        feasibility_proved=enclosure is not None,
        enclosure=enclosure,
        rules=tuple(rules),
    )
    return verdict, confirm_gap
