"""What `explain` returns."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from globalal.certificate.writer import Certificate
from globalal.frontends import report
from globalal.model.model import Model
from globalal.status import Status, Stop


@dataclass(frozen=True)
class Member:
    """One constraint or bound of a conflict."""

    name: str  # of the constraint, or of the bounded variable
    kind: str  # "constraint", "lower bound", "upper bound", or "objective" where its domain takes part
    formula: str
    violation: float | None = None  # at the point of least violation
    move: float | None = None  # the change in its limit that alone would end this conflict
    new_limit: float | None = None  # the limit after that change


@dataclass(eq=False)
class Explanation:
    """Why a model is infeasible. `status`, `certificate` and `verdict` are about `model`, the conflict."""

    status: Status
    stop: Stop
    message: str
    conflict: list[Member] = field(default_factory=list)
    minimal: bool = False
    x: np.ndarray | None = None
    violation: float | None = None
    model: Model | None = None
    certificate: Certificate | None = None
    verdict: Any = None
    seconds: float = 0.0
    _variable_names: tuple[str, ...] = ()

    @property
    def constraints(self) -> list[str]:
        """The names of the constraints in the conflict."""
        return [member.name for member in self.conflict if member.kind == "constraint"]

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("name", "condition", "violation", "moved alone, its limit must")]
        for member in self.conflict:
            name = (
                member.name
                if member.kind in ("constraint", "objective")
                else f"{member.name} ({member.kind})"
            )
            move = "-"
            if member.move is not None:
                verb = "rise" if member.move > 0 else "fall"
                move = f"{verb} by {abs(member.move):.6g} to {report.number(member.new_limit, 7)}"
            rows.append((name, member.formula, report.number(member.violation, 4), move))
        return rows if self.conflict else []

    def _point(self) -> tuple[str, report.Rows]:
        title = "A feasible point" if self.status == Status.FEASIBLE else "The point of least violation"
        return title, report.point_rows(self._variable_names, self.x)

    def __repr__(self) -> str:
        title, point = self._point()
        sections = [textwrap.fill(self.message, report.WIDTH), report.aligned(self._rows())]
        return "\n\n".join(filter(None, [*sections, report.titled(title, point)]))

    def _repr_html_(self) -> str:
        title, point = self._point()
        return report.html_table(self._rows(), self.message) + (
            report.html_table(point, title) if point else ""
        )
