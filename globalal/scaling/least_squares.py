"""Sparse weighted least squares by conjugate gradients, without waking the threads of BLAS."""

from globalal.compiled import Floats, Floats2D, Ints, kernel

_SMALL = 1e-7  # an estimate of the cost that is left to gain


@kernel
def descend(
    row: Ints,
    column: Ints,
    entry: Floats,
    weights: Floats,
    diagonal: Floats,
    x: Floats,
    slope: Floats,
    vectors: Floats2D,
    image: Floats,
    steps: int,
) -> None:
    """Move `x`, where the gradient is `slope`, toward the minimizer. The scratch starts at zero."""
    before = 1.0
    for _ in range(steps):
        size = 0.0
        for j in range(len(x)):
            size += slope[j] * slope[j] / diagonal[j]
        if not size > _SMALL:
            return
        for j in range(len(x)):
            vectors[0, j], vectors[1, j] = size / before * vectors[0, j] - slope[j] / diagonal[j], 0.0
        for k in range(len(row)):
            image[row[k]] += entry[k] * vectors[0, column[k]]
        for k in range(len(row)):
            vectors[1, column[k]] += entry[k] * weights[row[k]] * image[row[k]]
        bend = 0.0
        for i in range(len(image)):
            bend, image[i] = bend + weights[i] * image[i] * image[i], 0.0
        if not bend > 0.0:
            return
        for j in range(len(x)):
            x[j] += size / bend * vectors[0, j]
            slope[j] += size / bend * vectors[1, j]
        before = size
