"""Sparse Cholesky factors. A factor need not be accurate: `bound_curvatures` proves what it is worth."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from globalal.box.system import elimination_order
from globalal.compiled import Floats, Ints, Ints2D, kernel

# Of a factor's Gram matrix, as docs/certificate/derivatives.md promises to checkers.
MOST_PRODUCTS, _MOST_ENTRIES = 10_000_000, 400_000
# Up to this order, finding the zeros costs more than working with them.
_DENSE_ORDER = 16


class Pattern(NamedTuple):
    """Where a factor has entries, as compressed columns that begin with the diagonal.

    Rows and columns are numbered in the order of elimination, in which each connected block is one run.
    """

    order: np.ndarray  # the matrix's own index of each
    position: np.ndarray  # the inverse of `order`
    starts: np.ndarray
    indices: np.ndarray
    keys: np.ndarray  # column * order of the matrix + row, for each entry
    blocks: np.ndarray  # where each block starts, and where the last ends
    products: float  # of one factorization

    def places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The entry for each pair of the matrix's own indices, in either triangle."""
        one, other = self.position[rows], self.position[columns]
        return self.keys.searchsorted(np.minimum(one, other) * len(self.order) + np.maximum(one, other))

    def written(self, factor: np.ndarray) -> list[list[list]]:
        """The rows of R, as a certificate holds them."""
        kept = np.flatnonzero(factor)
        indices, values = self.order[self.indices[kept]].tolist(), factor[kept].tolist()
        ends = kept.searchsorted(self.starts).tolist()
        return [[indices[a:b], values[a:b]] for a, b in zip(ends, ends[1:], strict=False) if a < b]


def find_pattern(
    size: int, rows: np.ndarray, columns: np.ndarray, most_products: float, is_exact: bool = False
) -> Pattern | None:
    """The pattern for a symmetric matrix with these entries. None if a factorization would cost too much.

    A small matrix counts as full, unless `is_exact`.
    """
    if size <= _DENSE_ORDER and not is_exact:
        return _dense_pattern(size)
    most_products = min(most_products, MOST_PRODUCTS)
    pairs = np.unique((np.minimum(rows, columns) * size + np.maximum(rows, columns))[rows != columns])
    one, other = np.divmod(pairs, size)
    if len(pairs) > _MOST_ENTRIES:
        return None
    ordered = elimination_order(size, one, other, size, most_products)
    if ordered.multiplications == math.inf:
        return None
    pattern = _filled(ordered.nodes, one, other, int(ordered.counts.sum()) + size)
    return pattern if pattern.products <= most_products and len(pattern.keys) <= _MOST_ENTRIES else None


@cache
def _dense_pattern(size: int) -> Pattern:
    return _filled(np.arange(size), *np.triu_indices(size, 1), size * size)


def _filled(order: np.ndarray, one: np.ndarray, other: np.ndarray, capacity: int) -> Pattern:
    size, position = len(order), np.argsort(order)
    early, late = np.minimum(position[one], position[other]), np.maximum(position[one], position[other])
    by_row = np.argsort(late, kind="stable")
    entries, root = np.empty((2, capacity), np.int64), np.full(size, -1)
    row_starts = late[by_row].searchsorted(np.arange(size + 1))
    count = _fill(row_starts, early[by_row], root, np.full(size, -1), entries)

    regrouped = np.argsort(root, kind="stable")
    rows, columns = np.argsort(regrouped)[entries[:, :count]]
    keys = np.sort(columns * size + rows)
    starts = keys.searchsorted(np.arange(size + 1) * size)
    blocks = np.append(np.flatnonzero(np.diff(root[regrouped], prepend=-1)), size)
    lengths, order = np.diff(starts), order[regrouped]
    return Pattern(
        order, np.argsort(order), starts, keys % size, keys, blocks, float(lengths @ (lengths + 1.0)) / 2
    )


@kernel
def _fill(starts: Ints, columns: Ints, tree: Ints, mark: Ints, entries: Ints2D) -> int:
    """List the row and column of the factor's entries, and leave each index's last relative in `tree`.

    A row of the factor is what its entries reach in the elimination tree. Liu, "The role of elimination
    trees in sparse factorization".
    """
    count = 0
    for row in range(len(tree)):
        mark[row], entries[0, count], entries[1, count] = row, row, row
        count += 1
        for place in range(starts[row], starts[row + 1]):
            column = columns[place]
            while mark[column] != row:
                mark[column], entries[0, count], entries[1, count] = row, row, column
                count += 1
                if tree[column] < 0:
                    tree[column] = row
                column = tree[column]
    for row in range(len(tree) - 1, -1, -1):
        tree[row] = row if tree[row] < 0 else tree[tree[row]]
    return count


@kernel
def factorize(
    starts: Ints,
    indices: Ints,
    matrix: Floats,
    diagonal: Floats,
    begin: int,
    end: int,
    least_pivot: float,
    factor: Floats,
) -> bool:
    """Factor whole blocks of the matrix with this diagonal, leaving out the indices where it is NaN.

    False at a pivot that is not positive. With a positive `least_pivot`, smaller ones are left out instead.
    """
    for j in range(begin, end):
        factor[starts[j]] = diagonal[j]
        for entry in range(starts[j] + 1, starts[j + 1]):
            is_kept = diagonal[j] == diagonal[j] and diagonal[indices[entry]] == diagonal[indices[entry]]
            factor[entry] = matrix[entry] if is_kept else 0.0
    for j in range(begin, end):
        pivot, inverse = factor[starts[j]], 0.0
        if least_pivot < pivot < math.inf:
            inverse = 1.0 / math.sqrt(pivot)
        elif diagonal[j] != diagonal[j] or least_pivot > 0.0:
            factor[starts[j]] = 0.0
        else:
            return False
        for entry in range(starts[j], starts[j + 1]):
            factor[entry] *= inverse
        for one in range(starts[j] + 1, starts[j + 1]):
            place = starts[indices[one]]
            if factor[one] != 0.0:
                for other in range(one, starts[j + 1]):
                    while indices[place] != indices[other]:
                        place += 1
                    factor[place] -= factor[one] * factor[other]
    return True
