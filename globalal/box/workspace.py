"""What the kernels of the box solvers work on. Each thread has its own."""

from globalal.tape.layout import Sweep
from globalal.tape.record import Bytes, Floats, Ints, Record


class System(Record):
    """The matrix [H J'; J 0] plus a diagonal, over the variables and then the rows, and its LDL' factors.

    `live`, `shift` and `vector` are numbered as the problem is. All else is in the order of elimination.
    """

    size: int  # 0 if the matrix is too costly to factorize
    order: Ints
    first: Ints  # the upper triangle by columns; the values are a sweep's `entries[source]`
    index: Ints
    source: Ints
    first_factor: Ints  # where each sparse column of L has room
    corner: int  # where the dense part begins
    stride: int  # the length of its rows, padded to whole tiles

    live: Ints  # the others are left out of the matrix, and get 0 in a solution
    shift: Floats
    vector: Floats

    end_factor: Ints
    factor_index: Ints
    factor: Floats
    inverse_pivot: Floats
    magnitude: Floats
    negatives_due: int
    dense: Floats
    dense_inverse: Floats
    parent: Ints
    mark: Ints
    stack: Ints
    scratch: Floats


class Workspace(Record):
    """An augmented Lagrangian subproblem, with room to minimize it."""

    sweep: Sweep
    system: System
    flag: Bytes
    # Work, as `budget` counts it: of this run so far, its limit, of one sweep, and of assembling a Hessian.
    spent: float
    allowed: float
    sweep_work: float
    hessian_work: float
    n: int
    lower: Floats
    upper: Floats

    sides: int
    row: Ints
    weight: Floats
    bound: Floats
    equality: Bytes
    rho: Floats
    multiplier: Floats
    objective_weight: float
    penalty: int
    beta: float

    # The penalty terms' derivatives in their rows: by side at the last value, by row at the last gradient.
    side_slope: Floats
    side_bend: Floats
    row_bend: Floats
    row_value: Floats

    x: Floats
    gradient: Floats
    direction: Floats
    residual: Floats
    merit: float
    evaluations: int
    blocked: int  # whether the last step ended at the first bound in its way
    damping: float  # the multiple of the identity that the last Newton step needed
    relief: float  # what the next one divides it by
    radius: float  # how long a step the model is trusted for, in the sup norm

    secant_budget: int  # how many quasi-Newton steps a run may take before its Newton steps
    pairs: int  # how many moves and changes in the gradient were kept; the latest lie in a ring
    moves: Floats
    changes: Floats
    inverse_bends: Floats
    shares: Floats
    secant_scale: float
