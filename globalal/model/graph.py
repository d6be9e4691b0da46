"""The growing store of a model's expression nodes."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from globalal.errors import InputError
from globalal.model import ops


class Graph:
    """Nodes in order of creation, so operands always come first. Nothing is folded or rounded.

    Node `i` applies `op[i]` to the nodes `operands[first[i]:first[i + 1]]`. `value[i]` holds a constant's
    number or a variable's index.
    """

    def __init__(self) -> None:
        self.op = array("b")
        self.value = array("d")
        self.first = array("q", [0])
        self.operands = array("q")
        self.variable_names: list[str] = []
        # Set when code asks an expression for a number or a truth value. A trace that did so is not trusted,
        # even if the code caught the error.
        self.misused = False
        self._constants: dict[float, int] = {}

    def __len__(self) -> int:
        return len(self.op)

    def add(self, op: int, operands: Sequence[int] = (), value: float = 0.0) -> int:
        self.op.append(op)
        self.value.append(value)
        self.operands.extend(operands)
        self.first.append(len(self.operands))
        return len(self.op) - 1

    def add_many(self, op: int, operands: np.ndarray, values: np.ndarray | float = 0.0) -> np.ndarray:
        """One node for each run of operands along the last axis."""
        shape, arity = operands.shape[:-1], operands.shape[-1]
        count, start = math.prod(shape), len(self.op)
        self.op.frombytes(bytes([op]) * count)
        self.value.frombytes(np.broadcast_to(np.asarray(values, float), shape).tobytes())
        self.first.frombytes((self.first[-1] + arity * np.arange(1, count + 1, dtype=np.int64)).tobytes())
        self.operands.frombytes(operands.astype(np.int64).tobytes())
        return np.arange(start, start + count).reshape(shape)

    def constant(self, number: float) -> int:
        node = self._constants.get(number)
        if node is None:
            if not math.isfinite(number):
                raise InputError(f"an expression cannot hold the constant {number}: it must be finite")
            node = self._constants[number] = self.add(ops.CONSTANT, value=number + 0.0)
        return node

    def constants(self, numbers: np.ndarray) -> np.ndarray:
        distinct, position = np.unique(numbers, return_inverse=True)
        nodes = np.array([self.constant(number) for number in distinct.tolist()], np.int64)
        return nodes[position].reshape(numbers.shape)
