"""The sizes past which a certificate is refused, so that no file can exhaust time or memory."""

from globalal.certificate.verdict import Unreadable

LINE_BYTES = 128 << 20
LINE_VALUES = 12_000_000  # counted as commas and opening brackets
NESTING = 32
BRACKETED_STRINGS = 2_000_000  # strings in a line that hold a bracket
STACK_BOXES = 1_000_000
STACK_RANGES = 10_000_000  # kept to undo the changes since each split
RATIONAL_BITS = 1 << 16  # of a numerator or denominator, written or computed
MONOMIAL_EXPONENT = 1 << 62
# One task may take this much work, and more for each part of the header.
WORK_BASE = 5_000_000
WORK_PER_PART = 20
WORK_MOST = 50_000_000
FREE_PARTS = 100_000
PARTS_PER_NODE = 15  # also enough for a function's value at each of the first two precisions
DENSE_PARTS = 350_000  # counted besides for the rules that may fill a matrix, however small the model
COMBINED_COEFFICIENTS = 10_000_000
# In one `expand` step, or in `exists`.
GRADIENT_ENTRIES = 2_000_000
MATRIX_ENTRIES = 2_000_000
MATRIX_SIDE = 200  # in Krawczyk's test
# In one `polynomial` step.
MONOMIALS = 40_000
POLYNOMIAL_BITS = 1 << 32


def within(amount: float, limit: float, what: str) -> None:
    if amount > limit:
        raise Unreadable(f"it exceeds the limit of {limit:,} {what}")
