"""Which variables of a .nl file are integers. The format says so only by their order.

The order is that of Tables 3 and 4 in David M. Gay, "Hooking Your Solver to AMPL". Integers come last in each
of four groups: nonlinear in both constraints and objectives, in constraints alone, in objectives alone, and
linear.
"""

from collections.abc import Mapping

import numpy as np

from globalal.errors import InputError
from globalal.formats.nl_header import Header


def integer_variables(
    header: Header, listed: Mapping[tuple[str, int], list[int]]
) -> tuple[np.ndarray, slice]:
    """A flag for each variable, and the binary ones. `listed` has the variables of each J and G segment."""
    binaries, others, *nonlinear_integers = header.integers
    in_constraints, in_objectives, in_both = header.nonlinear_variables
    ends = [in_both, in_constraints, in_objectives, header.variables]
    if any(nonlinear_integers[1:]) and _counts_groups_apart(header, listed):
        ends[2 if in_objectives > in_constraints else 1] = in_constraints + in_objectives - in_both
    flags = np.zeros(header.variables, bool)
    for end, count in zip(ends, [*nonlinear_integers, binaries + others], strict=True):
        if count and (not count <= end <= header.variables or flags[end - count : end].any()):
            raise InputError(
                "the integer variables that line 7 of the header counts do not fit among the variables "
                "of lines 2 and 5"
            )
        flags[end - count : end] = True
    return flags, slice(header.variables - others - binaries, header.variables - others)


def _counts_groups_apart(header: Header, listed: Mapping[tuple[str, int], list[int]]) -> bool:
    """Whether the file is laid out as JuMP does it, which also leaves the header without comments.

    AMPL's counts of nonlinear variables are the ends of their groups. JuMP's leave out the other's own group,
    and the smaller group comes first.
    """
    in_constraints, in_objectives, in_both = header.nonlinear_variables
    least, end = min(in_constraints, in_objectives), in_constraints + in_objectives - in_both
    if header.has_comments or not in_both < least <= end <= header.variables:
        return False
    of_constraints = {
        j for (key, row), js in listed.items() if key == "J" and row < header.nonlinear_rows for j in js
    }
    found = [of_constraints, set(listed.get(("G", 0), ()))]
    expected = [set(range(least)), {*range(in_both), *range(least, end)}]
    return found == (expected if in_objectives > in_constraints else expected[::-1])
