"""Short files that ask for much work are refused, and the time limit holds inside a step."""

import gzip
import itertools
import math
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from types import SimpleNamespace

import pytest
from support import costly_proofs as costly
from support import written_proofs as proofs
from support.certificates import INFEASIBLE, certificate, document, lifting, optimal, verdict_of

from globalal.certificate import limits, work
from globalal.certificate.check import check
from globalal.certificate.model import FUNCTIONS
from globalal.certificate.spherical.sign import is_negative

SIGNATURE = b'{"format":"globalal-certificate","version":1}\n'


@pytest.mark.parametrize("proof", costly.PAST_A_BUDGET)
def test_costly_work_is_charged(proof, monkeypatch):
    monkeypatch.setattr(limits, "WORK_MOST", 200_000)  # so that the refusal comes soon
    monkeypatch.setattr(limits, "COMBINED_COEFFICIENTS", 200_000)
    verdict = verdict_of(*proof())
    assert not verdict.readable and not verdict.timed_out and "exceeds the limit" in verdict.message


def test_filler_earns_little_work(monkeypatch):
    monkeypatch.setattr(limits, "WORK_BASE", 0)
    monkeypatch.setattr(limits, "FREE_PARTS", 100)
    model = document(
        [(0, 1)] * 200, [["sum", *range(200)], ["mul", 200, 200], ["sum", 201, *[0] * 50_000]], [], 202
    )
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting([["mul", 0, 0]] * 500, [], 0)}
    assert "limit of 5,800 units" in verdict_of(header, []).message


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
@pytest.mark.parametrize("base", [0.5, 2.0])
def test_a_function_of_a_number_far_outside_the_doubles(name, base):
    nodes = [["constant", 2.0**1000], ["pow", 0, 1], [name, 2], ["mul", 3, 0]]
    header = {"model": document([(0, 2)], nodes, [(4, 0, 0)], 0), "claim": optimal([base], base, base)}
    header["claim"]["absolute_gap"] = 0
    assert "rejected" in verdict_of(header, [], 2).message


@pytest.mark.parametrize(
    ("piece", "reason"),
    [(b'""ab', "unbalanced"), (b'"]"]', "strings with brackets"), (b'"\\"', "unbalanced")],
)
def test_a_line_of_many_strings(piece, reason, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BRACKETED_STRINGS", 1000)
    (tmp_path / "file").write_bytes(gzip.compress(SIGNATURE + b"[" * 40 + piece * 100_000, 1))
    assert reason in check(tmp_path / "file").message


def test_brackets_and_quotes_in_names_are_no_nesting():
    header, steps = proofs.propagation()
    header["model"]["name"] = "[" * 40 + '\\"' + "{" * 40 + "\\"
    assert verdict_of(header, steps)


def test_the_sign_of_a_polynomial_with_wild_coefficients_takes_little_work():
    rng = random.Random(0)
    rest = [Fraction(math.ldexp(rng.uniform(-1, 1), rng.randint(-1000, 990))) for _ in range(64)]
    with work.budget(0, "a test") as budget:
        assert is_negative([-(2**1000), *rest], Fraction(-1), Fraction(0.6))
        assert not is_negative([-4, 0, 4, 0, -1], Fraction(0), Fraction(2))  # it touches 0 at √2
    assert budget.spent < 100_000


@pytest.mark.parametrize(
    "proof",
    [costly.long_propagation, costly.precise_functions, costly.many_squares, costly.long_coefficients],
)
def test_the_time_limit_holds_inside_a_step_and_off_the_main_thread(proof, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(limits, "WORK_BASE", math.inf)
    monkeypatch.setattr(limits, "WORK_MOST", math.inf)
    monkeypatch.setattr(work, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with ThreadPoolExecutor(1) as thread:
        verdict = thread.submit(check, certificate(*proof()), time_limit=300).result()
    assert verdict.timed_out and not (verdict or verdict.valid or verdict.readable)
    assert "neither confirmed nor rejected" in verdict.message
    assert f"line {2 if proof is costly.precise_functions else 3}" in verdict.message
