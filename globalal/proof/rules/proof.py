"""What a method of proof hands over."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Proof:
    """No feasible point has a minimized objective below `bound`. If that is infinite, none is feasible."""

    bound: float
    header: Callable[[], dict[str, Any]]  # the certificate's keys besides the model and the claim
    steps: Callable[[], Iterable[bytes]]
