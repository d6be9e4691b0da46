"""Certificates of format version 1 stay accepted, and are rejected once a mutation makes them false.

The samples are never written anew: they stand for the files that users have kept. Those named `written_*`
come from support/written_proofs.py, and the solver wrote the others.
"""

import math
import random
from itertools import combinations
from pathlib import Path

import pytest
from support.certificates import INFEASIBLE, LEAF, optimal, places, read, verdict_of
from support.true_values import node_values

from globalal.certificate.check import check
from globalal.certificate.model import FUNCTIONS

SAMPLES = {path.stem: path for path in sorted((Path(__file__).parent / "samples" / "v1").glob("*.cert"))}
CLAIMS = {name: read(path)[0]["claim"]["status"] for name, path in SAMPLES.items()}
OPTIMAL, REFUTED, LIKELY = (
    [name for name, status in CLAIMS.items() if status.startswith(kind)]
    for kind in ("optimal", "infeasible", "likely")
)
PROVED = OPTIMAL + REFUTED
CODES = ["kissing_2_7", "kissing_3_13"]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_accepted(name):
    verdict = check(SAMPLES[name])
    assert verdict.valid and verdict.status == CLAIMS[name] and verdict.proved == (name in PROVED), verdict


def test_the_samples_cover_the_format():
    seen = set(CLAIMS.values())
    for header, steps in map(read, SAMPLES.values()):
        seen.update(header, (step[0] for step in steps))
        seen.update(entry[0] for entry in header.get("lifting", {}).get("terms", []))
        seen.update(key for step in steps if isinstance(step[-1], dict) for key in step[-1])
    assert seen >= {"optimal", "infeasible", "likely_optimal", "likely_infeasible"}
    assert seen >= {"lifting", "subproblem", "exists", "search"}
    assert seen >= {"split", "leaf", "propagate", "combine", "expand", "spherical"}
    assert seen >= {"linear", "mul", "pow", "power", "positive", "xlogx", "product", "identity"}
    assert FUNCTIONS - seen == {"erfc", "cbrt", "negentropy"}  # which came with version 2
    assert seen >= {"floors", "scale", "factor", "two_point", "three_point"}


def scramble(steps, rng):
    """Change a few of the steps' numbers, as a forger might to make a false claim pass."""
    numbers = [(within, key) for within, key in places(steps) if type(within[key]) in (int, float)]
    for within, key in rng.sample(numbers, min(len(numbers), rng.randint(1, 4))):
        value = within[key]
        if type(value) is int:
            within[key] = value + rng.choice([-1, 1])
        else:
            within[key] = rng.choice([0.0, -value, value * rng.uniform(0.5, 2), 1e308, -1e308, 5e-324])


def assert_no_steps_prove(header, name, reason="rejected"):
    """A false claim fails with the sample's own steps, and with others made from them."""
    verdict = verdict_of(header, read(SAMPLES[name])[1])
    assert not verdict.valid and reason in verdict.message, verdict
    rng = random.Random(name)
    for _ in range(2 if name == "kissing_3_13" else 8):
        steps = read(SAMPLES[name])[1]
        scramble(steps, rng)
        assert not verdict_of(header, steps).valid


def sign_of(header):
    return 1 if header["model"]["sense"] == "min" else -1


@pytest.mark.parametrize("name", OPTIMAL)
def test_a_bound_raised_past_the_optimum(name):
    header, _ = read(SAMPLES[name])
    claim = header["claim"]
    # Each sample's objective is within 1e-7 of its optimum.
    raised = claim["objective"] + sign_of(header) * 1e-6 * max(1, abs(claim["objective"]))
    if "subproblem" in header:
        header["subproblem"]["bound"] += abs(raised - claim["bound"])
    claim["bound"] = raised
    assert_no_steps_prove(header, name, "not closed")


@pytest.mark.parametrize("name", sorted(set(PROVED) - {"camel", "functions"}))  # no constraint binds in those
def test_constraints_loosened_to_admit_a_better_point(name):
    header, _ = read(SAMPLES[name])
    header.pop("exists", None)
    model, claim, rng = header["model"], header["claim"], random.Random(name)
    for _ in range(1000):
        x = [
            rng.uniform(-3 if lower is None else lower, 3 if upper is None else upper)
            for _, lower, upper in model["variables"]
        ]
        values = node_values(model, x)
        if values and (
            name in REFUTED or sign_of(header) * (claim["bound"] - values[model["objective"]]) > 0
        ):
            break
    else:
        pytest.fail("no better point was found")
    for row in model["constraints"]:
        value = float(values[row[1]])
        row[2] = None if row[2] is None else min(row[2], value - 1e-9)
        row[3] = None if row[3] is None else max(row[3], value + 1e-9)
    assert_no_steps_prove(header, name)


@pytest.mark.parametrize("name", OPTIMAL)
def test_a_feasible_model_claimed_infeasible(name):
    header, _ = read(SAMPLES[name])
    header.pop("exists", None)
    assert_no_steps_prove(header | {"claim": INFEASIBLE}, name)


@pytest.mark.parametrize("name", OPTIMAL)
def test_the_sense_swapped(name):
    header, _ = read(SAMPLES[name])
    header["model"]["sense"] = "max" if sign_of(header) > 0 else "min"
    header["claim"]["bound"] = header["claim"]["objective"]
    assert_no_steps_prove(header, name)


@pytest.mark.parametrize("name", REFUTED)
def test_an_infeasible_model_claimed_optimal(name):
    header, _ = read(SAMPLES[name])
    x = [lower or 0.0 for _, lower, _ in header["model"]["variables"]]
    value = float(node_values(header["model"], x)[header["model"]["objective"]])
    assert_no_steps_prove(header | {"claim": optimal(x, value, value)}, name, "meets constraint")


@pytest.mark.parametrize("name", LIKELY)
def test_a_conditional_claim_passed_off_as_proved(name):
    header, _ = read(SAMPLES[name])
    header["claim"] |= {
        "status": CLAIMS[name].removeprefix("likely_"),
        "bound": header["claim"].get("objective"),
    }
    assert not verdict_of(header, []).valid and not verdict_of(header, [LEAF]).valid


def end_of_subtree(steps, start):
    waiting = 1
    while waiting:
        waiting += {"split": 1, "leaf": -1}.get(steps[start][0], 0)
        start += 1
    return start


@pytest.mark.parametrize("name", [name for name in PROVED if read(SAMPLES[name])[1].count(LEAF) > 1])
def test_a_branch_dropped(name):
    header, steps = read(SAMPLES[name])
    splits = [place for place, step in enumerate(steps) if step[0] == "split"]
    for split in random.Random(name).sample(splits, min(len(splits), 4)):
        middle = end_of_subtree(steps, split + 1)
        for start, stop in ((split + 1, middle), (middle, end_of_subtree(steps, middle))):
            assert not verdict_of(header, steps[:start] + steps[stop:]).valid
    # With the first split gone as well the tree is whole, and one half's steps may happen to close both.
    middle = end_of_subtree(steps, splits[0] + 1)
    halves = steps[splits[0] + 1 : middle], steps[middle:]
    assert any("not closed" in verdict_of(header, steps[: splits[0]] + half).message for half in halves)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_nan_or_infinity_in_each_rule_and_in_the_header(name, value):
    header, steps = read(SAMPLES[name])
    rng = random.Random(f"{name} {value}")
    for part in [*header.values(), *{step[0]: step for step in reversed(steps)}.values()]:
        if numbers := [(within, key) for within, key in places(part) if type(within[key]) in (int, float)]:
            within, key = rng.choice(numbers)
            original, within[key] = within[key], value
            assert "strict JSON" in verdict_of(header, steps).message
            within[key] = original


@pytest.mark.parametrize("name", CODES)
def test_a_code_without_one_pairs_row(name):
    header, ((_, data), _) = read(SAMPLES[name])
    row = random.Random(name).choice(data["pairs"])
    header["model"]["constraints"][row][2:] = None, None
    assert_no_steps_prove(header, name, "far enough apart")


@pytest.mark.parametrize(("name", "distance"), [("kissing_2_7", 0.867), ("kissing_3_13", 0.956)])
def test_a_code_with_its_distance_loosened_to_a_feasible_one(name, distance):
    header, steps = read(SAMPLES[name])
    data = steps[0][1]
    for row in data["pairs"]:
        header["model"]["constraints"][row][2] *= distance**2
    assert_no_steps_prove(header, name, "far enough apart")
    data["cosine"] = math.ceil((1 - distance**2 / 2) * 2**20) / 2**20
    assert "H is not negative" in verdict_of(header, steps).message


@pytest.mark.parametrize("name", CODES)
def test_the_proof_does_not_refute_the_code_with_one_point_fewer(name):
    header, steps = read(SAMPLES[name])
    data = steps[0][1]
    last = len(data["points"]) - 1
    pairs = zip(combinations(range(last + 1), 2), data["pairs"], strict=True)
    data["pairs"] = [row for (_, j), row in pairs if j < last]
    del data["points"][last], data["norms"][last]
    assert "H is not negative" in verdict_of(header, steps).message
