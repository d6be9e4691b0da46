"""The rows that open a report: the status, the figures behind it, and what became of the certificate."""

import math
import re
from typing import Any

from globalal.frontends.report.tables import Rows, number, percent, span_text
from globalal.status import Status, Stop

_MEANINGS = {
    Status.OPTIMAL: "proved",
    Status.INFEASIBLE: "proved",
    Status.LIKELY_OPTIMAL: "not proved",
    Status.LIKELY_INFEASIBLE: "not proved",
    Status.LOCALLY_OPTIMAL: "a better point may exist",
    Status.LOCALLY_INFEASIBLE: "a feasible point may exist",
    Status.FEASIBLE: "a better point may exist",
    Status.UNKNOWN: "no verdict",
}


def summary_rows(result: Any, saved: Any = None, saved_bound: Any = None) -> Rows:
    rows = [("status", status_text(result))]
    if result.stop != Stop.CONVERGED:
        rows.append(("stopped", result.stop.replace("_", " ")))
    is_aimless = _is_aimless(result)
    rows += [("objective", "none")] if is_aimless else _objective_rows(result)
    if result.violation is not None:
        exact = " (an exactly feasible point is proved to exist)" * result.feasibility_proved
        rows.append(("violation", number(result.violation, 3) + exact))
    nodes = f", {result.nodes:,} node{'s' * (result.nodes > 1)}" if result.nodes else ""
    rows.append(("time", f"{result.seconds:.2f} s{nodes}"))
    rows += certificate_rows(result, saved) + _bound_certificate_rows(result, saved_bound)
    note = re.sub(r"^Proved: the true optimum .*?\d\.( |$)", "", result.message)  # it has a row of its own
    if is_aimless:
        note = re.sub(r"The objective is as good as zero.*?absolute\.", "", note).strip()
    if result.status == Status.INFEASIBLE and result.certificate is not None:
        note += " globalal.explain finds the conflict, and what would repair it."
    return rows + [("note", note)] * bool(note)


def _is_aimless(result: Any) -> bool:
    """Whether it is a feasible point of a model without an objective, than which none is better."""
    return result.feasible and result.objective == 0 and getattr(result._model, "_objective", 0) is None


def _objective_rows(result: Any) -> Rows:
    rows = []
    if result.feasible and result.objective is not None:
        rows.append(("objective", number(result.objective)))
    if math.isfinite(result.bound):
        rows.append(("bound", number(result.bound)))
    if result.enclosure:
        rows.append(("optimum", f"{span_text(*result.enclosure)} (proved)"))
    if result.gap is not None and math.isfinite(result.bound):
        # Next to zero, a share of the objective says nothing.
        share = f"{percent(result.gap)}, which is " * (0 < result.gap < 1 or result.status != Status.OPTIMAL)
        rows.append(("gap", share * math.isfinite(result.gap) + number(result.absolute_gap, 3)))
    return rows


def status_text(result: Any) -> str:
    if result.status == Status.OPTIMAL and not result.feasibility_proved:
        return "optimal (within tolerance: the bound is proved, but no exactly feasible point is)"
    if result.status == Status.LOCALLY_OPTIMAL and _is_aimless(result):
        return f"{result.status} (other solutions may exist)"
    return f"{result.status} ({_MEANINGS[result.status]})"


def certificate_rows(outcome: Any, saved: Any) -> Rows:
    rows = []
    if saved is not None:
        missing = f"not written: the status {outcome.status} has none"
        rows.append(("certificate", missing if outcome.certificate is None else str(saved)))
    if outcome.verdict is not None:
        rows.append(("checker", outcome.verdict.message))
    return rows


def _bound_certificate_rows(result: Any, saved: Any) -> Rows:
    rows = []
    if saved is not None:
        missing = result.bound_certificate is None
        rows.append(("bound proof", "not written: no finite bound is proved" if missing else str(saved)))
    if result.bound_verdict not in (None, result.verdict):
        rows.append(("checker", result.bound_verdict.message))
    return rows
