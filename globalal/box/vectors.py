"""The two loops that must run on vector instructions, which LLVM would not choose for them unasked."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from globalal.tape.record import Floats

TILE_ROWS, TILE_COLUMNS = 4, 8


@numba.njit(fastmath={"reassoc", "contract"})
def dot(count: int, one: Floats, one_start: int, other: Floats, other_start: int) -> float:
    total = 0.0
    for j in range(count):
        total += one[one_start + j] * other[other_start + j]
    return total


def update_tile(matrix: Floats, stride: int, weights: Floats, row: int, column: int) -> None:
    """Subtract from the tile at (row, column) the weighted outer products of all the rows above it.

    This body runs only with compilation turned off. Kernels get `_vector_tile`, which does the same.
    """
    square = matrix.reshape(-1, stride)
    rows, columns = slice(row, row + TILE_ROWS), slice(column, column + TILE_COLUMNS)
    square[rows, columns] -= square[:row, rows].T @ (weights[:row, None] * square[:row, columns])


def _type_vector_tile(
    typing_context: Any, matrix: Any, stride: Any, weights: Any, row: Any, column: Any
) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix, stride, weights, row, column = arguments
        vector = ir.VectorType(ir.DoubleType(), TILE_COLUMNS)

        def at(i: Any, j: Any) -> Any:
            return builder.gep(matrix, [builder.add(builder.mul(i, stride), j)])

        def vector_at(i: Any) -> Any:
            return builder.bitcast(at(i, column), vector.as_pointer())

        def spread(pointer: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), builder.load(pointer), cgutils.int32_t(0))
            return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, TILE_COLUMNS)(None))

        rows = [builder.add(row, row.type(offset)) for offset in range(TILE_ROWS)]
        totals = [cgutils.alloca_once_value(builder, builder.load(vector_at(i), align=8)) for i in rows]
        with cgutils.for_range(builder, row) as above:
            weight = spread(builder.gep(weights, [above.index]))
            weighted = builder.fmul(weight, builder.load(vector_at(above.index), align=8))
            for i, total in zip(rows, totals, strict=True):
                product = builder.fmul(spread(at(above.index, i)), weighted, flags=["contract"])
                builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
        for i, total in zip(rows, totals, strict=True):
            builder.store(builder.load(total), vector_at(i), align=8)
        return context.get_dummy_value()

    return types.void(matrix, types.int64, weights, types.int64, types.int64), generate


_vector_tile: Any = intrinsic(_type_vector_tile)


@overload(update_tile, strict=False)
def _compiled_tile(matrix: Any, stride: Any, weights: Any, row: Any, column: Any) -> Callable[..., None]:
    def call(matrix: Any, stride: Any, weights: Any, row: Any, column: Any) -> None:
        _vector_tile(matrix, stride, weights, row, column)

    return call
