"""What `certify` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from globalal.certificate.writer import Certificate
from globalal.frontends.report.outcome import certificate_rows
from globalal.frontends.report.tables import SHOWN_ROWS, Report, Section, number, percent, point_rows
from globalal.model.model import Model
from globalal.model.printing import outward
from globalal.result import Result
from globalal.status import Status, Stop


@dataclass(frozen=True)
class Finding:
    """What is known of one condition. A margin is the distance to the limit, and is negative past it."""

    name: str
    formula: str
    holds: bool | None
    margin: float  # at the counterexample if it fails, and otherwise the least that is proved
    limit: float
    worst: float | None  # the value of its expression at `x`
    x: np.ndarray | None = field(repr=False, compare=False)  # the worst point found for this condition
    _is_truth: bool = field(default=False, repr=False)  # of joined comparisons, which have no margin


@dataclass(eq=False, repr=False)
class Certification(Report):
    """Whether a requirement holds at every feasible point. It is truthy only when that is proved."""

    status: str  # "holds", "fails", "infeasible" if no point is feasible, or "unknown"
    stop: Stop
    message: str
    margin: float | None = None  # of the condition that is nearest to its limit, or furthest past it
    x: np.ndarray | None = None  # the counterexample, or else the worst point found
    conditions: list[Finding] = field(default_factory=list)
    certificate: Certificate | None = None
    verdict: Any = None
    seconds: float = 0.0
    _model: Model | None = None

    @property
    def holds(self) -> bool | None:
        """True if proved, False with a counterexample, and None otherwise."""
        return {"holds": True, "fails": False}.get(self.status)

    def __bool__(self) -> bool:
        return self.holds is True

    def __getitem__(self, expression: Any) -> Any:
        """The value at `x` of a variable, an expression, an array of them, or the variable of a name."""
        status = Status.INFEASIBLE if self.status == "infeasible" else Status.UNKNOWN
        return Result(status, self.stop, x=self.x, _model=self._model)[expression]

    def _sections(self, saved: Any = None) -> list[Section]:
        rows = [("status", self.status + " (proved)" * (self.status != "unknown"))]
        rows += [("stopped", self.stop.replace("_", " "))] * (self.stop != Stop.CONVERGED)
        rows += [("time", f"{self.seconds:.2f} s"), ("note", self.message)]
        sections = [Section("", rows + certificate_rows(self, saved))]
        if self.conditions:
            sections.append(Section("Conditions:", _table(self.conditions), has_header=True))
        if self._model is not None and (point := point_rows(self._model.variable_names, self.x)):
            sections.append(
                Section("Counterexample:" if self.holds is False else "Worst point found:", point)
            )
        return sections


def _table(findings: list[Finding]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("condition", "holds", "worst found", "margin")]
    for finding in sorted(findings, key=lambda each: (False, None, True).index(each.holds))[:SHOWN_ROWS]:
        label = f"{finding.name}: " * bool(finding.name) + finding.formula
        holds = {True: "yes", False: "no", None: "unknown"}[finding.holds]
        numbers = (number(finding.worst, 7), margin_text(finding))
        rows.append((label, holds, *(("-", "-") if finding._is_truth else numbers)))
    hidden = len(findings) - SHOWN_ROWS
    return rows + [(f"{hidden:,} more", "", "", "")] * (hidden > 0)


def margin_text(finding: Finding) -> str:
    if not math.isfinite(finding.margin):
        return "-"
    amount = number(finding.margin, 4) if finding.holds is False else outward(finding.margin, 4, -1)
    share = f" ({percent(float(amount) / abs(finding.limit))})" if finding.limit and finding.margin else ""
    return "at least " * (finding.holds is not False) + amount + share
