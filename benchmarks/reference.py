"""The model collections that the benchmarks read: a folder of .nl files with a reference.csv."""

import argparse
import csv
from pathlib import Path


def collection_arguments(description: str | None, time_limit: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", help="models to run; all by default")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "benchmarks")
    parser.add_argument("--every", type=int, default=1, help="run only every so-many-th model")
    parser.add_argument("--time-limit", type=float, default=time_limit)
    return parser


def read_collection(arguments: argparse.Namespace, folder: str) -> list[tuple[Path, dict[str, str]]]:
    """Each chosen model's file, and its row of the reference table."""
    with open(arguments.data / folder / "reference.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if not arguments.names or row["name"] in arguments.names]
    return [(arguments.data / folder / f"{row['name']}.nl", row) for row in rows[:: arguments.every]]
