"""One worker's spell of branch and bound on a set of boxes."""

import heapq
from typing import NamedTuple

import numpy as np

from globalal.clock import Clock
from globalal.proof.rules.narrowing import LEAF, encode
from globalal.proof.tree.journal import ROOT, Record, record
from globalal.proof.tree.node import Queued
from globalal.proof.tree.visitor import Visitor


class Harvest(NamedTuple):
    worker: int
    visitor: Visitor  # a copy, if the work was done in another process
    records: list[Record]
    open: list[Queued]
    stuck: list[Queued]  # too small to split, so they hold the bound down


@np.errstate(all="ignore")  # ranges can be huge or infinite, and only choices are made with NumPy
def explore(
    worker: int,
    visitor: Visitor,
    nodes: list[Queued],
    first_number: int,
    clock: Clock,
    seconds: float,
    depth_first: bool,
) -> Harvest:
    """Work on the heap `nodes`, starting none after `seconds`. New ones count from `first_number`."""
    records: list[Record] = []
    stack: list[Queued] = []
    stuck: list[Queued] = []
    end = clock.elapsed() + seconds
    while (nodes or stack) and clock.elapsed() < end and not clock.expired():
        node = (stack.pop() if stack else heapq.heappop(nodes)).node()
        work, child = visitor.visit(node, first_number + 2 * len(records), clock)
        if work.closed:
            records.append(record(node.number, [*work.steps, LEAF]))
        elif child is None:
            stuck.append(node.queued())
        elif child.number == ROOT:
            nodes.append(child.queued())
        else:
            steps = [*work.steps, encode(("split", *child.split))]
            records.append(record(node.number, steps, child.number, child.split, child.estimate))
            for half in (child.queued(), child.sibling().queued()):
                if depth_first:
                    stack.append(half)
                else:
                    heapq.heappush(nodes, half)
    return Harvest(worker, visitor, records, nodes + stack, stuck)
