"""AMPL's .sol format, as described in David M. Gay, "Hooking Your Solver to AMPL"."""

from collections.abc import Sequence
from pathlib import Path

from globalal.certificate.writer import replacing
from globalal.formats.nl_header import Header

# Readers take a count above this to mean that a tolerance follows the sizes.
_MOST_OPTIONS = 4


def write_sol(
    path: Path, header: Header, message: str, code: int, x: Sequence[float], duals: Sequence[float]
) -> None:
    """Write the answer to the model of `header`. `x` and `duals` may be empty."""
    options = [*header.options[:_MOST_OPTIONS], 0, 0, 0][: max(3, min(len(header.options), _MOST_OPTIONS))]
    if options[1] == 3:  # this value announces the same tolerance, which only concerns integer variables
        options[1] = 1
    message = message.replace(": ", " - ")  # Pyomo shows a colon as \x3a
    # An empty line ends the message.
    lines: list[object] = [*filter(str.strip, message.splitlines()), "", "Options", len(options), *options]
    lines += [header.constraints, len(duals), header.variables, len(x)]
    lines += [*(float(value) + 0.0 for value in (*duals, *x)), f"objno 0 {code}"]
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
