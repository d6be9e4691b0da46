"""A simplex basis that can cross to another process, which HiGHS's own cannot."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

_STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)


@dataclass(slots=True, eq=False)
class Basis:
    basic_columns: np.ndarray
    basic_rows: np.ndarray
    native: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.basic_columns, self.basic_rows)

    def for_highs(self) -> Any:
        if self.native is None:
            self.native = highspy.HighsBasis()
            self.native.col_status = _STATUSES[self.basic_columns.view(np.int8)].tolist()
            self.native.row_status = _STATUSES[self.basic_rows.view(np.int8)].tolist()
            self.native.valid, self.native.alien = True, False
        return self.native
