"""Chooses how a black box is solved, and ends in order when its calls are spent."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from globalal.budget import Budget
from globalal.lagrangian.black_box.calls import answer_on, best_point_called, point_at, rank
from globalal.lagrangian.black_box.derivative_free import DerivativeFreeSearch
from globalal.lagrangian.black_box.noise import noise_at
from globalal.lagrangian.outcome import Outcome, status_shown_by
from globalal.lagrangian.search.moves import Space
from globalal.lagrangian.starts import start_points
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Stop
from globalal.tape.blackbox import BlackBox
from globalal.tape.ledger import EvaluationsSpentError
from globalal.workers.starts import Workers

_SAMPLES = 4
_NEARBY = 0.01  # a local method has no business far from its start
# One descent by differences takes about 40 n calls. COBYQA needs far fewer, but is slow on many variables.
_FEW_CALLS_PER_VARIABLE, _FEW_VARIABLES = 1000, 20


def solve_black_box(
    box: BlackBox, options: Options, budget: Budget, run_method: Callable[[Options], Outcome]
) -> Outcome:
    """`run_method` runs the chosen method, on derivatives or differences."""
    ledger = scaling_of(box).original.ledger
    history: list[Iteration] = []

    def progress(entry: Iteration) -> None:
        history.append(entry)
        if options.progress is not None:
            options.progress(entry)

    if ledger.limit < math.inf:
        ledger.answer_all = partial(answer_on, Workers(options.n_jobs, holds_gil=True), budget.clock)
    try:
        with np.errstate(all="ignore"):
            outcome = _without_derivatives(box, options, budget, ledger.limit)
        return outcome or run_method(replace(options, progress=progress))
    except EvaluationsSpentError:
        point = best_point_called(box, options)
        return Outcome(status_shown_by(point), Stop.EVALUATION_LIMIT, point, history)
    finally:
        ledger.answer_all = None


def _without_derivatives(box: BlackBox, options: Options, budget: Budget, calls: float) -> Outcome | None:
    """None where the chosen method can do its own work."""
    is_default = options.method == "local" or (options.careful and options.method == "global")
    has_derivatives = box.gradient is not None and (box.jacobian is not None or not box.m)
    space = Space.of(box)
    if has_derivatives or len(box.integers) or not (is_default and options.oracle == "multistart"):
        return None
    if budget.exhausted() or not len(space.free):
        return None

    points = start_points(box.lower, box.upper, _SAMPLES, options.seed, box.start)
    if not options.searches:
        points[1:] = points[0] + _NEARBY * (points[1:] - points[0])
    box.prepare(points)
    table = np.array([box.values(x) for x in points])
    spread = np.nan_to_num(np.fmax.reduce(table) - np.fmin.reduce(table), posinf=0.0)
    samples = [point_at(box, x, options) for x in points]
    # Not at the given start, which often lies on a kink or at the edge of a domain.
    probed = min(samples[1:], key=lambda point: point.value).x
    noise = noise_at(box, probed, space.sizes(probed), spread > 0)
    is_short = box.gradient is None and box.n <= _FEW_VARIABLES and calls <= _FEW_CALLS_PER_VARIABLE * box.n
    if not (noise.any() or is_short):
        return None

    search = DerivativeFreeSearch(box, options, budget.clock, noise, spread)
    return search.run(min(samples, key=rank).x if options.searches else points[0])
