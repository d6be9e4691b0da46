"""Limited-memory BFGS directions, in the variables that no bound holds.

Far from a minimizer, where the Hessian is indefinite, a factorization buys little more than one of these.
"""

from globalal.box.vectors import dot
from globalal.box.workspace import Workspace
from globalal.compiled import subroutine

MEMORY = 6


@subroutine
def is_held(work: Workspace, j: int) -> bool:
    """Whether a variable lies at the bound toward which its gradient pushes it."""
    return work.x[j] == (work.lower[j] if work.gradient[j] > 0.0 else work.upper[j])


@subroutine
def remember(work: Workspace) -> None:
    """Move to the sweep's point. Keep the move and the change in the gradient if they show convexity."""
    n, sweep, slot = work.n, work.sweep, work.pairs % (MEMORY + 1)
    bend = squared = 0.0
    for j in range(n):
        move = sweep.value[j] - work.x[j]
        change = sweep.adjoint[j] - work.gradient[j] if move != 0.0 else 0.0
        work.moves[slot * n + j], work.changes[slot * n + j] = move, change
        work.x[j], work.gradient[j] = sweep.value[j], sweep.adjoint[j]
        bend += move * change
        squared += change * change
    if bend > 0.0 and squared > 0.0:
        work.inverse_bends[slot], work.secant_scale = 1.0 / bend, bend / squared
        work.pairs += 1


@subroutine
def secant_direction(work: Workspace) -> None:
    n, direction, oldest = work.n, work.direction, max(0, work.pairs - MEMORY)
    for j in range(n):
        direction[j] = 0.0 if is_held(work, j) else -work.gradient[j]
    for pair in range(work.pairs - 1, oldest - 1, -1):
        slot = pair % (MEMORY + 1)
        work.shares[slot] = share = work.inverse_bends[slot] * dot(n, work.moves, slot * n, direction, 0)
        for j in range(n):
            direction[j] -= share * work.changes[slot * n + j]
    scale = work.secant_scale
    for j in range(n):
        direction[j] *= scale
    for pair in range(oldest, work.pairs):
        slot = pair % (MEMORY + 1)
        share = work.shares[slot] - work.inverse_bends[slot] * dot(n, work.changes, slot * n, direction, 0)
        for j in range(n):
            direction[j] += share * work.moves[slot * n + j]
    for j in range(n):
        if is_held(work, j):
            direction[j] = 0.0
