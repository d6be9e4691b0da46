"""The wait for a first answer, and what a second core gains on a sweep of small designs.

    python benchmarks/start_up.py [--only cold | sweep]

Each measurement is a fresh process, timed from outside, so that imports and starting workers are part of it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FIRST_MODELS = ("kissing:2,7", "classic:3")
COLD_SECONDS, SPEED_UP = 25.0, 1.6
EXAMPLES = Path(__file__).parents[1] / "examples"
PLAIN_LOOP = "from sweep import *; [cheapest_vessel(volume, n_jobs=1) for volume in volumes()]"


def timed(*arguments: str, **variables: str) -> tuple[float, subprocess.CompletedProcess]:
    started = time.monotonic()
    run = subprocess.run(
        [sys.executable, *arguments],
        cwd=EXAMPLES,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=True,
    )
    return time.monotonic() - started, run


def first_solves(cache: str) -> tuple[list[float], bool]:
    """The seconds of each, and whether any compiled."""
    runs = [timed("-m", "globalal", "solve", name, GLOBALAL_CACHE_DIR=cache) for name in FIRST_MODELS]
    return [seconds for seconds, _ in runs], any("compiling" in run.stderr for _, run in runs)


def cold() -> bool:
    with tempfile.TemporaryDirectory() as cache:
        seconds, _ = first_solves(cache)
    each = ", then ".join(f"{name} {taken:.1f} s" for name, taken in zip(FIRST_MODELS, seconds, strict=True))
    print(f"from an empty cache: {each}; {sum(seconds):.1f} s in all, target {COLD_SECONDS:.0f} s")
    with tempfile.TemporaryDirectory() as cache:
        compiling, _ = timed("-m", "globalal", "compile", GLOBALAL_CACHE_DIR=cache)
        warm, has_compiled = first_solves(cache)
    note = "SOMETHING COMPILED" if has_compiled else "nothing compiled"
    print(f"globalal compile: {compiling:.1f} s; after it the same two took {sum(warm):.1f} s, and {note}")
    return sum(seconds) <= COLD_SECONDS and not has_compiled


def sweep() -> bool:
    timed("-m", "globalal", "compile")
    plain = min(timed("-c", PLAIN_LOOP)[0] for _ in range(2))
    shared, run = min((timed("sweep.py") for _ in range(2)), key=lambda entry: entry[0])
    print(run.stdout.splitlines()[0])
    print(
        f"a plain loop: {plain:.1f} s; joblib.Parallel(2): {shared:.1f} s; "
        f"{plain / shared:.2f} times as fast, target {SPEED_UP}"
    )
    return plain / shared >= SPEED_UP


def main() -> int:
    parts = {"cold": cold, "sweep": sweep}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    return int(not all([part() for name, part in parts.items() if only in (None, name)]))  # noqa: C419


if __name__ == "__main__":
    sys.exit(main())
