"""`certify`: a proof that a requirement holds at every feasible point, or a point where it does not."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

from globalal.certificate.check import check
from globalal.certificate.writer import Certificate
from globalal.clock import Clock
from globalal.frontends.questions.certification import Certification, Finding, margin_text
from globalal.frontends.questions.settings import checked_options
from globalal.frontends.report.formulas import condition_text, truth_text
from globalal.keywords import FILES_OF_ONE_PROOF, Keywords, takes_keywords
from globalal.lagrangian.loop import report
from globalal.model.model import Model
from globalal.model.printing import formula
from globalal.model.variant import variant
from globalal.options import Options
from globalal.requirement.conditions import (
    Condition,
    conditions_of,
    requirement_document,
    requirement_problem,
)
from globalal.requirement.decision import Decider, Decision
from globalal.requirement.domains import Domains, check_domains
from globalal.requirement.witness import Witness, feasible_witness
from globalal.result import Result
from globalal.status import Status, Stop
from globalal.workers.placement import allowed_jobs

# Once the verdict is known, each further condition gets no more than this.
_SECONDS_AFTER_A_FAILURE = 1.0
# A change beyond these is well clear of rounding, and of no weight in a design.
_DIGITS_OF_A_LIMIT = 7
_ROUNDING = 1e-15  # of a limit
_NEXT_TO = " That point is proved to lie next to x, which may itself miss by rounding."


@dataclass(frozen=True)
class _Progress:
    seconds: float
    margin: float
    proved_margin: float
    stage: str = "certify"


@takes_keywords(without=FILES_OF_ONE_PROOF)
def certify(model: Model, requirement: Any, **keywords: Unpack[Keywords]) -> Certification:
    """Prove that a requirement holds at every feasible point of a model, or find a counterexample.

    The requirement is a comparison such as `gain < 1.05`, a list of them, or a dict that names them. The
    model's objective plays no part. The answer's `holds` is True if proved, False with a counterexample,
    and None otherwise. The keywords are those of `solve`, and `time_limit` covers all the work.
    """
    options = checked_options("certify", model, keywords)
    run = _Run(model, conditions_of(model, requirement), options, dict(keywords))
    try:
        answer = run.answer()
    except KeyboardInterrupt:  # between two solves, each of which handles Ctrl-C itself
        answer = Certification("unknown", Stop.INTERRUPTED, "The run was interrupted.")
    answer.seconds, answer._model = run.clock.elapsed(), model
    if answer.certificate is not None and options.certificate is not None:
        answer.certificate.save(options.certificate)
    if answer.certificate is not None and options.verify:
        asked = None if answer.status == Status.INFEASIBLE else requirement_document(model, run.conditions)
        n_jobs = allowed_jobs(options.n_jobs)
        answer.verdict = check(answer.certificate, model._problem().document(), asked, n_jobs=n_jobs)
        if not answer.verdict.valid:
            answer.message = (
                f"The verdict '{answer.status}' is withdrawn, since the checker did not confirm it."
            )
            answer.status, answer.margin, answer.conditions = "unknown", None, []
    return answer


class _Run:
    def __init__(
        self, model: Model, conditions: list[Condition], options: Options, keywords: dict[str, Any]
    ) -> None:
        self.model, self.conditions, self.options = model, conditions, options
        self.clock = Clock(options.time_limit)
        self.decider = Decider(model, keywords, self.clock, self.report)

    def report(self, found: float, proved: float) -> None:
        report(_Progress(self.clock.elapsed(), found, proved), self.options, self.clock)

    def answer(self) -> Certification:
        region = variant(self.model)
        first = self.decider.solve(region, math.inf)
        if not first.feasible or first.x is None:
            return self.without_a_point(first)
        if (feasible := feasible_witness(region._problem(), first.x)) is None:
            message = (
                "No point is proved to meet the constraints exactly, so a pass could be empty of meaning. "
                f"{first.message}"
            )
            return Certification("unknown", self.stop(Stop.STALLED), message, x=first.x)

        domains = check_domains(self.decider, self.conditions, feasible.x)
        if domains.witness is not None:
            message = f"The requirement fails: {self.text_of(domains)} is undefined at a feasible point."
            certificate = self.certificate("fails", domains.witness, domains.operand)
            message += _NEXT_TO * bool(domains.witness.box)
            return Certification(
                "fails", Stop.CONVERGED, message, -math.inf, domains.witness.x, [], certificate
            )

        decisions: list[Decision] = []
        for done, condition in enumerate(self.conditions):
            seconds = self.clock.remaining() / (len(self.conditions) - done)
            if any(decision.holds is False for decision in decisions):
                seconds = min(seconds, _SECONDS_AFTER_A_FAILURE)
            decisions.append(self.decider.decide(condition, seconds))
        # What the easy conditions left of their shares goes to the hard ones.
        for index, decision in enumerate(decisions):
            is_open = decision.holds is None and all(other.holds is not False for other in decisions)
            if is_open and decision.is_cut_short and not self.clock.expired():
                again = self.decider.decide(decision.condition, self.clock.remaining())
                decisions[index] = decision if again.holds is None else again
        return self.concluded(decisions, domains, feasible)

    def concluded(self, decisions: list[Decision], domains: Domains, feasible: Witness) -> Certification:
        worst = min(
            decisions,
            key=lambda each: (
                (False, None, True).index(each.holds),
                each.condition.is_truth,
                each.margin / each.size,
            ),
        )
        findings = [self.finding(decision, domains.doubtful is None) for decision in decisions]
        finding = findings[decisions.index(worst)]
        answer = Certification("unknown", Stop.CONVERGED, "", worst.margin, worst.x, findings)
        subject = finding.name or finding.formula
        if worst.witness is not None:
            subject = subject if finding.name or len(findings) > 1 else "it"
            answer.message = (
                f"The requirement fails: at a feasible point, {subject} {_failure(worst, finding)}"
            )
            answer.message += _NEXT_TO * bool(worst.witness.box)
            answer.status = "fails"
            answer.certificate = self.certificate("fails", worst.witness, worst.condition.node)
        elif worst.holds is None:
            answer.message = f"It is not decided whether {subject} holds. {self.advice(worst)}"
            answer.stop = self.stop(Stop.TIME_LIMIT if worst.is_cut_short else Stop.STALLED)
        elif domains.doubtful is not None:
            answer.message = (
                f"The requirement holds wherever it is defined, but {self.text_of(domains)} is not "
                "proved to be defined at every feasible point."
            )
            answer.stop, answer.margin = self.stop(Stop.STALLED), None
        else:
            margin = f", by a margin of {margin_text(finding)}" + f" for {subject}" * (len(findings) > 1)
            margin = "" if worst.condition.is_truth else margin
            answer.message = f"The requirement holds at every feasible point{margin}."
            parts = domains.parts + [(each.condition.node, each.proof) for each in decisions if each.proof]
            answer.status, answer.certificate = "holds", self.certificate("holds", feasible, parts=parts)
        return answer

    def without_a_point(self, first: Result) -> Certification:
        if first.status != Status.INFEASIBLE:
            return Certification("unknown", first.stop, f"There is no point to test. {first.message}")
        if self.model._objective is not None:  # a certificate is about the model as the user has it
            first = self.decider.solve(self.model, math.inf)
        message = "No point is feasible, so there is nothing to certify. globalal.explain shows the conflict."
        certificate = first.certificate if first.status == Status.INFEASIBLE else None
        return Certification("infeasible", Stop.CONVERGED, message, certificate=certificate)

    def advice(self, decision: Decision) -> str:
        is_at_limit = decision.is_touching and not decision.condition.is_truth
        if decision.found_margin <= 0 and not is_at_limit:
            return "The worst point found seems to violate it, but no exact counterexample is proved."
        if not self.decider.can_prove:
            return "No counterexample was found, and no proof was tried."
        if is_at_limit:
            return (
                "No counterexample was found, but the worst point found is right at the limit, where a proof "
                f"has no room for rounding. {_allowance(decision)}"
            )
        return (
            "No counterexample was found. A longer time_limit, or tighter bounds, may let the proof finish."
        )

    def stop(self, otherwise: Stop) -> Stop:
        return self.clock.reason() if self.clock.expired() else otherwise

    def text_of(self, domains: Domains) -> str:
        assert domains.doubtful is not None
        return formula(self.model._graph, domains.doubtful, 60, 4)

    def finding(self, decision: Decision, is_defined: bool) -> Finding:
        each = decision.condition
        ends = (-math.inf, each.limit) if each.is_upper else (each.limit, math.inf)
        text = condition_text(self.model._graph, each.node, *ends, each.is_strict)
        text = truth_text(self.model._graph, each.node) if each.is_truth else text
        holds = None if decision.holds and not is_defined else decision.holds
        return Finding(
            each.name, text, holds, decision.margin, each.limit, decision.value, decision.x, each.is_truth
        )

    def certificate(
        self, status: str, witness: Witness, node: int | None = None, parts: list[Any] | None = None
    ) -> Certificate:
        numbers = requirement_problem(self.model, self.conditions)[1]
        about = {"node": int(numbers[node])} if witness.box and node is not None else {}
        header = {
            "model": self.model._problem().document(),
            "requirement": requirement_document(self.model, self.conditions),
            "claim": {"status": status},
            "witness": witness.document() | about,
        }

        def steps() -> Iterator[bytes]:
            for bounded, proof in parts or ():
                inner = {key: value for key, value in proof._header().items() if key != "exists"}
                inner["claim"] = {"status": "bound", "bound": inner["claim"]["bound"]}
                line = json.dumps(
                    ["part", int(numbers[bounded]), inner], allow_nan=False, separators=(",", ":")
                )
                yield f"{line}\n".encode()
                yield from proof._steps()

        return Certificate(lambda: header, steps, version=2)


def _failure(decision: Decision, finding: Finding) -> str:
    if decision.condition.is_truth:
        return "is false."
    if not decision.margin and decision.condition.is_strict:
        return "is exactly at its limit, which a strict comparison excludes."
    if abs(decision.margin) <= _ROUNDING * abs(decision.condition.limit):
        return f"passes its limit, but only in the last bits of a double. {_allowance(decision)}"
    return f"passes its limit by {margin_text(replace(finding, margin=-decision.margin))}."


def _allowance(decision: Decision) -> str:
    amount = 10.0 ** (math.ceil(math.log10(decision.size)) - _DIGITS_OF_A_LIMIT)
    return f"Relax the limit by {amount:g}, if the design allows that."
