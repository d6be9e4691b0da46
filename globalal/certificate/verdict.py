"""What a check can end in."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Verdict:
    """The checker's answer. It is truthy only when the claim is proved."""

    valid: bool  # everything in the certificate holds, and every demand is met
    proved: bool  # valid, and resting on no assumption
    message: str  # the theorem confirmed, or the first thing that fails
    status: str | None = None  # the status confirmed; None unless valid
    readable: bool = True  # False for a damaged, foreign, oversized or newer file, and after a time-out
    timed_out: bool = False  # the time limit came first, so nothing is known
    unmet: tuple[str, ...] = ()  # the demands that a certificate does not meet, though it holds
    # What a certificate that holds says, in the user's units. None where its claim has no such figure.
    objective: float | None = None
    bound: float | None = None
    x: tuple[float, ...] | None = field(default=None, repr=False)
    violation: float | None = None  # no constraint is missed by more at x
    gap: float | None = None
    absolute_gap: float | None = None
    feasibility_tolerance: float | None = None
    feasibility_proved: bool = False  # an exactly feasible point exists
    enclosure: tuple[float, float] | None = None  # of the true optimum, if so
    rules: tuple[str, ...] = ()  # those that the proof used

    def __bool__(self) -> bool:
        return self.proved

    def __str__(self) -> str:
        return self.message


class Rejected(Exception):
    """The certificate does not show what it claims."""


class Unreadable(Rejected):
    """The file is not a certificate that this checker can read within its limits."""


class OutOfTime(Exception):
    """The time limit has passed."""


class Closed(Exception):
    """The current box holds no point that the claim rules out."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)
