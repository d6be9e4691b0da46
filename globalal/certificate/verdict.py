"""What a check can end in."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    """The checker's answer. It is truthy only when the claim is proved."""

    valid: bool  # everything in the certificate holds
    proved: bool  # valid, and resting on no assumption
    message: str  # the theorem confirmed, or the first thing that fails
    status: str | None = None  # the status confirmed; None unless valid
    readable: bool = True  # False for a damaged, foreign, oversized or newer-format file

    def __bool__(self) -> bool:
        return self.proved

    def __str__(self) -> str:
        return self.message


class Rejected(Exception):
    """The certificate does not show what it claims."""


class Unreadable(Rejected):
    """The file is not a certificate that this checker can read within its limits."""


class Closed(Exception):
    """The current box holds no point that the claim rules out."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)
