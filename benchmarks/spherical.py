"""Prove the kissing suite infeasible with default options, and time the solver and the checker.

    python benchmarks/spherical.py

Each instance runs as built in, written on another radius with shuffled rows, and read from a .nl file that
Pyomo wrote. Then the bounds get all the time they want on codes that exist, and must refute none.
"""

import math
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.proof.spherical.refute import refute
from globalal.proof.spherical.structure import find_codes

SUITE = [(2, 7), (3, 13), (3, 20), (4, 25), (4, 30), (4, 40)]
EXISTING = [(2, 6), (3, 12), (4, 24), (5, 40), (8, 240)]
ALLOWED_SECONDS = 60


def shuffled_rows(points: Any, radius: float, degrees: float) -> list[Any]:
    distance = 2 * radius * math.sin(math.radians(degrees) / 2)
    rows = [sum(a**2 for a in point) <= radius**2 for point in points]
    rows += [sum(a * a for a in point) >= radius**2 for point in points]
    for p, q in combinations(points, 2):
        rows.append(sum((a - b) ** 2 for a, b in zip(p, q, strict=True)) >= distance**2)
    random.Random(0).shuffle(rows)
    return rows


def by_hand(dimension: int, count: int, degrees: float = 60) -> ga.Model:
    model = ga.Model()
    model.constrain(shuffled_rows(model.variable("x", -3, 3, shape=(count, dimension)), 2.3, degrees))
    return model


def through_a_file(dimension: int, count: int, folder: Path) -> ga.Model:
    import pyomo.environ as pyomo

    model = pyomo.ConcreteModel()
    model.x = pyomo.Var(range(count), range(dimension), bounds=(-2, 2))
    model.rows = pyomo.ConstraintList()
    for row in shuffled_rows([[model.x[i, k] for k in range(dimension)] for i in range(count)], 2.0, 60):
        model.rows.add(row)
    model.objective = pyomo.Objective(expr=model.x[0, 0])
    model.write(str(folder / "code.nl"))
    return ga.read(folder / "code.nl")


def instances(folder: Path) -> Iterator[tuple[str, ga.Model]]:
    for dimension, count in [*SUITE, (8, 241)]:
        yield f"kissing:{dimension},{count}", ga.problems.load(f"kissing:{dimension},{count}")
    for dimension, count in SUITE:
        yield f"{dimension},{count} by hand", by_hand(dimension, count)
        yield f"{dimension},{count} from .nl", through_a_file(dimension, count, folder)
    yield "3,7 at 90 degrees", by_hand(3, 7, 90)
    yield "3,10 at 68 degrees", by_hand(3, 10, 68)


def main() -> int:
    failures = 0
    print(f"{'instance':<20}{'status':<20}{'solve s':>8}{'check s':>9}{'file kB':>9}  checker")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.cert"
        for name, model in instances(Path(folder)):
            started = time.perf_counter()
            result = ga.solve(model)
            solving = time.perf_counter() - started
            line = f"{name:<20}{result.status:<20}{solving:8.2f}"
            is_met = False
            if result.status == "infeasible":
                result.certificate.save(path)
                started = time.perf_counter()
                verdict = ga.verify(path, model)
                checking = time.perf_counter() - started
                line += f"{checking:9.2f}{path.stat().st_size / 1000:9.0f}"
                line += "  accepts" if verdict.proved else f"  {verdict.message}"
                is_met = verdict.proved and max(solving, checking) < ALLOWED_SECONDS
            failures += not is_met
            print(line, flush=True)
    for dimension, count in EXISTING:
        name = f"kissing:{dimension},{count}"
        codes = find_codes(ga.problems.load(name)._problem(), Clock())
        is_spared = bool(codes) and refute(codes, Budget(Clock()), three_point=True) is None
        failures += not is_spared
        print(f"{name:<20}{'not refuted' if is_spared else 'WRONG'}", flush=True)
    print(f"{failures} failures")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
