"""Constraints and conditions as a user would write them."""

import math
from collections.abc import Callable
from typing import Any

from globalal.frontends.report.tables import number
from globalal.model import ops
from globalal.model.printing import formula

_FORMULA_WIDTH, _CONSTANT_DIGITS = 56, 4
_MOST_JOINED = 4


def condition_text(graph: Any, node: int, lower: float, upper: float, is_strict: bool = False) -> str:
    """`lower <= node <= upper` as a user would write it, with short constants."""
    below, above = ("<", ">") if is_strict else ("<=", ">=")
    comparison, limit = (
        ("==", upper) if lower == upper else (below, upper) if upper < math.inf else (above, lower)
    )
    is_range = -math.inf < lower < upper < math.inf
    if graph.op[node] == ops.SUB and limit == 0 and not is_range:
        sides = graph.operands[graph.first[node] : graph.first[node] + 2]
        return f" {comparison} ".join(
            formula(graph, side, _FORMULA_WIDTH // 2 + 4, _CONSTANT_DIGITS) for side in sides
        )
    text = f"{number(lower)} {below} " * is_range + formula(graph, node, _FORMULA_WIDTH, _CONSTANT_DIGITS)
    return f"{text} {comparison} {number(limit)}" if math.isfinite(limit) else f"{text} is defined"


def any_of_text(graph: Any, alternatives: list[list[Any]]) -> str:
    def joined(word: str, parts: list[Any], text: Callable[[Any], str]) -> str:
        return word.join([*map(text, parts[:_MOST_JOINED]), *["..."] * (len(parts) > _MOST_JOINED)])

    def alternative(rows: list[Any]) -> str:
        text = joined(" and ", rows, lambda row: condition_text(graph, *row))
        return text if len(rows) == 1 else f"({text})"

    return joined(" or ", alternatives, alternative)


def truth_text(graph: Any, node: int, holds: bool = True, outer: str = "", depth: int = 6) -> str:
    """Where a node that is 0 or 1 `holds`, in comparisons. `outer` is the word that joins it to others."""
    op, operands = graph.op[node], graph.operands[graph.first[node] : graph.first[node + 1]]
    if op == ops.SUB:
        return truth_text(graph, operands[1], not holds, outer, depth)
    if op == ops.MUL:
        word = " and " if holds else " or "
        text = word.join(
            truth_text(graph, each, holds, word, depth - 1) if depth else "..." for each in operands
        )
        return f"({text})" if outer not in ("", word) else text
    if op != ops.STEP:
        return condition_text(graph, node, float(holds), float(holds))
    body, limit, is_lower = operands[0], 0.0, holds
    sides = graph.operands[graph.first[body] : graph.first[body + 1]]
    if graph.op[body] == ops.NEG:
        body, is_lower = sides[0], not holds
    elif graph.op[body] == ops.SUB and graph.op[sides[0]] == ops.CONSTANT:
        body, limit, is_lower = sides[1], graph.value[sides[0]], not holds
    return condition_text(graph, body, *((limit, math.inf) if is_lower else (-math.inf, limit)), not holds)
