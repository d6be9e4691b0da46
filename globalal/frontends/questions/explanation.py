"""What `explain` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from globalal.certificate.writer import Certificate
from globalal.frontends.questions.repairs import Repair
from globalal.frontends.report.tables import Report, Section, number, percent, point_rows
from globalal.model.model import Model
from globalal.status import Status, Stop


@dataclass(frozen=True)
class Member:
    """One constraint or bound of a conflict."""

    name: str  # of the constraint, or of the bounded variable
    kind: str  # "constraint", "lower bound", "upper bound", or "objective" where its domain takes part
    formula: str
    violation: float | None = None  # at the point of least violation
    move: float | None = None  # the change in its limit that would end this conflict, though maybe no other
    new_limit: float | None = None  # the limit after that change


@dataclass(eq=False, repr=False)
class Explanation(Report):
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
    repairs: list[Repair] = field(default_factory=list)  # each is enough alone
    sign_changes: list[Repair] = field(default_factory=list)  # so are these, kept apart if there are others
    joint_repair: list[Repair] = field(default_factory=list)  # enough together, where no single one is of use
    _variable_names: tuple[str, ...] = ()

    @property
    def constraints(self) -> list[str]:
        """The names of the constraints in the conflict."""
        return [member.name for member in self.conflict if member.kind == "constraint"]

    def _sections(self) -> list[Section]:
        if not self.conflict:
            title = "A feasible point" if self.status == Status.FEASIBLE else "The point of least violation"
            point = point_rows(self._variable_names, self.x)
            return [Section(self.message)] + [Section(f"{title}:", point)] * bool(point)
        sections = []
        if self.joint_repair:
            single = "No change of one limit was found to be enough" + ", but for its sign" * bool(
                self.repairs
            )
            sections.append(_changes(f"{single}. These together make the model feasible:", self.joint_repair))
        elif self.repairs:
            sections.append(
                _changes("Any one of these changes makes the whole model feasible:", self.repairs)
            )
        else:
            sections.append(Section("No change of limits was found that makes the model feasible."))
        if others := self.repairs if self.joint_repair else self.sign_changes:
            names = ", ".join(map(_label, others))
            sections.append(
                Section(f"These would help only by turning a sign, as to a negative length: {names}.")
            )
        rows = [(_label(member), member.formula) for member in self.conflict]
        return [*sections, Section(self.message, rows)]


def _label(entry: Member | Repair) -> str:
    return entry.name if entry.kind in ("constraint", "objective") else f"{entry.name} ({entry.kind})"


def _changes(title: str, repairs: list[Repair]) -> Section:
    rows = [
        (
            _label(repair),
            f"{'raise' if repair.new_limit > repair.limit else 'lower'} from {number(repair.limit)} "
            f"to {number(repair.new_limit, 15)}",
            "+" * (repair.new_limit > repair.limit)
            + percent((repair.new_limit - repair.limit) / abs(repair.limit))
            if repair.limit
            else "",
        )
        for repair in repairs
    ]
    return Section(title, rows)
