"""Who else sees a change to an array: its other names, and the views that its layout allows."""

import contextlib
import itertools
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

# Looking further into each list would make a loop of updates take quadratic time.
_ITEMS_SEARCHED = 64


def has_second_name(array: Any, frame: FrameType) -> bool:
    """Whether the running code holds `array` twice, as after `total = cost` or `total = terms[0]`."""
    count = 0
    for value in list(frame.f_locals.values()):
        items = value.values() if type(value) is dict else value if type(value) in (list, tuple) else (value,)
        count += sum(item is array for item in itertools.islice(items, _ITEMS_SEARCHED))
    return count > 1


def laid_out_like(nodes: np.ndarray, compute: Callable[[], Any]) -> np.ndarray:
    """`nodes` in the memory order of the array that `compute` makes from meaningless numbers."""
    if not nodes.flags.writeable:
        return nodes
    with np.errstate(all="ignore"), contextlib.suppress(ValueError, TypeError, ArithmeticError):
        pattern = compute()
        if isinstance(pattern, np.ndarray) and pattern.shape == nodes.shape:
            copy = np.empty_like(pattern, np.int64, subok=False)
            copy[...] = nodes
            return copy
    return nodes


def numbers_like(array: np.ndarray) -> np.ndarray:
    """Numbers with the shape and the memory order of `array`, that make no singular matrix."""
    distinct = array[tuple(slice(None if stride else 1) for stride in array.strides) + (...,)]
    numbers = np.empty_like(distinct, float)
    numbers[...] = 2 + np.sin(np.arange(numbers.size) ** 2).reshape(numbers.shape)
    return np.broadcast_to(numbers, array.shape)
