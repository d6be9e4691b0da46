"""The sizes past which a certificate is refused, so that no file can exhaust time or memory."""

from globalal.certificate.verdict import Unreadable

LINE_BYTES = 128 << 20
LINE_VALUES = 12_000_000  # counted as commas and opening brackets
NESTING = 32
STACK_BOXES = 1_000_000
STACK_RANGES = 40_000_000  # boxes on the stack times entries of the lifting
RATIONAL_BITS = 1 << 16  # of a numerator or denominator, written or computed
MONOMIAL_EXPONENT = 1 << 62
# Exact algebra may take this many operations on coefficients and atoms, and more for each part of the header.
ALGEBRA_BASE = 5_000_000
ALGEBRA_PER_PART = 20
ALGEBRA_MOST = 50_000_000
COMBINED_COEFFICIENTS = 10_000_000
# In one `expand` step, or in `exists`.
GRADIENT_ENTRIES = 2_000_000
MATRIX_ENTRIES = 2_000_000
DERIVATIVE_ADDITIONS = 10_000_000
GRAM_PRODUCTS = 10_000_000
MATRIX_SIDE = 200  # in Krawczyk's test


def within(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        raise Unreadable(f"it exceeds the limit of {limit:,} {what}")
