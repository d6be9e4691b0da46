"""The ten text lines that open every .nl file."""

import re
from dataclasses import dataclass

from globalal.errors import InputError
from globalal.model.model import MAX_VARIABLES

LINES = 10

_FIRST_LINE = re.compile(rb"\s*([gGbB])[ \t]*(\d?)((?:[ \t]+[-+.\deE]+)*)[ \t]*(?:#[^\r\n]*)?[\r\n]")
_LINE = re.compile(rb"\s*([^#\r\n]*)[^\r\n]*(?:\r\n|\r|\n)")
# The least number of fields on lines 2 to 10. Writers may leave off later ones, which are then zero.
_FIELDS = (3, 2, 2, 2, 2, 2, 2, 2, 5)


@dataclass(frozen=True)
class Header:
    length: int  # in bytes
    binary: bool
    big_endian: bool
    options: tuple[int, ...]  # AMPL's, which a .sol file echoes
    variables: int
    constraints: int
    objectives: int
    logical_constraints: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    nonlinear_rows: int
    nonlinear_variables: tuple[int, ...]  # in constraints, in objectives, and in both
    integers: tuple[int, ...]  # linear binary, other linear, and nonlinear in both, constraints, objectives
    has_comments: bool


def read_header(data: bytes) -> Header:
    """Parse the header, and refuse what it shows to be unsupported or impossible."""
    first = _FIRST_LINE.match(data, 0, 4096)
    if first is None:
        found = f"it starts with {data[:20].decode(errors='replace')!r}" if data.strip() else "it is empty"
        raise InputError(f"not a .nl file, whose first line is like 'g3 1 1 0': {found}")
    options = first[3].split()[: int(first[2] or 0)]
    if not all(re.fullmatch(rb"-?\d{1,18}", option) for option in options):
        raise InputError("line 1 of the header must list whole numbers")

    position, lines = first.end(), []
    for number, least in enumerate(_FIELDS, start=2):
        line = _LINE.match(data, position, position + 4096)
        if line is None or not line[1]:
            raise InputError(f"the file is truncated or damaged in line {number} of its header")
        fields = line[1].split()
        if len(fields) < least or not all(field.isdigit() for field in fields):
            raise InputError(f"line {number} of the header must hold at least {least} whole numbers")
        lines.append([*map(int, fields), 0, 0, 0, 0, 0])
        position = line.end()
    sizes, nonlinear, _, nonlinear_variables, machine, discrete, entries, _, defined = lines

    binary = first[1] in b"bB"
    if binary and machine[2] > 2:
        raise InputError(f"the binary number format {machine[2]} is not IEEE 754; write the file as text")

    counts = {
        "variables": sizes[0],
        "constraints": sizes[1],
        "objectives": sizes[2],
        "defined variables": sum(defined),
        "Jacobian entries": entries[0],
        "gradient entries": entries[1],
        "logical constraints": sizes[5],
    }
    for what, count in counts.items():
        # Each takes at least one byte, so this holds memory to a multiple of the file's size.
        if count > len(data) - position:
            raise InputError(
                f"the header declares {count:,} {what}, more than a file of {len(data):,} bytes can hold: "
                "it is truncated or damaged"
            )
    if sizes[0] > MAX_VARIABLES:
        raise InputError(f"the header declares {sizes[0]:,} variables, past the limit of {MAX_VARIABLES:,}")
    variables, constraints, objectives, defined_variables, jacobian_entries, gradient_entries, logical = (
        counts.values()
    )
    return Header(
        length=position,
        binary=binary,
        big_endian=machine[2] == 2,
        options=tuple(map(int, options)),
        variables=variables,
        constraints=constraints,
        objectives=objectives,
        logical_constraints=logical,
        defined_variables=defined_variables,
        jacobian_entries=jacobian_entries,
        gradient_entries=gradient_entries,
        nonlinear_rows=nonlinear[0],
        nonlinear_variables=tuple(nonlinear_variables[:3]),
        integers=tuple(discrete[:5]),
        has_comments=b"#" in data[:position],
    )


def unsupported(what: str) -> InputError:
    return InputError(f"the model has {what}, which globalal does not support")
