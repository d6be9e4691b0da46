"""What a tree is told to do. `strategy` fills it in, and gives the reasons."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from globalal.proof.lifting.network import Lifted
from globalal.proof.tree.branching import Branching
from globalal.proof.tree.visit import Narrower


@dataclass(frozen=True)
class Plan:
    """Narrowers learn from one box to the next, so a plan serves one tree, and each worker has a copy."""

    at_root: list[Narrower]
    below_root: list[Narrower]
    dive_share: float  # a half is taken next if it is within this share of the gap from the best box
    longest_dive: int
    open_bytes: float  # beyond this the boxes are taken depth first
    round_work: float
    work_alone: float  # before other workers are started
    branching: Callable[[Lifted, np.ndarray], Branching] = Branching
    dives_for_a_point: bool = False  # whatever the bound while there is none; and past a half that closes
