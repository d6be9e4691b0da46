"""The solver's steps before the checker, which shares no code with it."""

import copy
import json
from functools import cache

import pytest
from support.codes import APART, ON_SPHERE, code_model, codes_of

import globalal as ga
from globalal.budget import Budget
from globalal.certificate.check import check
from globalal.certificate.writer import Certificate
from globalal.clock import Clock
from globalal.proof.spherical.refute import refute


def proof_of(model):
    step = refute(codes_of(model), Budget(Clock()), three_point=True, tolerance=1e-6)
    assert step is not None
    return model._problem().document(), step[1]


@cache
def kissing_proof(name):
    return proof_of(ga.problems.load(f"kissing:{name}"))


def is_accepted(document, step):
    header = {"model": document, "claim": {"status": "infeasible", "feasibility_tolerance": 1e-6}}
    lines = [json.dumps(line).encode() + b"\n" for line in (["spherical", step], ["leaf"])]
    verdict = check(Certificate(lambda: header, lambda: lines))
    return verdict.valid and verdict.proved


@pytest.mark.parametrize("name", ["2,7", "3,13", "3,20", "4,25", "4,30", "4,40"])
def test_the_kissing_suite(name):
    assert is_accepted(*kissing_proof(name))


@pytest.mark.parametrize(
    ("apart", "on_sphere"), [*((style, None) for style in APART), *((None, style) for style in ON_SPHERE)]
)
def test_every_way_of_writing(apart, on_sphere):
    assert is_accepted(*proof_of(code_model(2, 7, 0.3, 0.3, apart, on_sphere, centre=[1.5, -0.1])[0]))


def test_thirteen_spheres_on_another_radius():
    assert is_accepted(*proof_of(code_model(3, 13, 2.2, 2.2, None, None)[0]))


@pytest.mark.parametrize(
    ("dimension", "count", "distance"), [(3, 7, 1.415), (3, 3, 2.5), (3, 10, 1.16), (2, 45, 0.1426)]
)
def test_other_angles(dimension, count, distance):
    assert is_accepted(*proof_of(code_model(dimension, count, distance=distance)[0]))


def test_a_part_of_the_points():
    model, _ = code_model(2, 10, distance=lambda i, j: 1.0 if j < 7 else 0.1 if i % 2 else None)
    assert is_accepted(*proof_of(model))


@pytest.mark.parametrize("name", ["2,7", "3,13"])
def test_the_proof_fails_without_a_pairs_row(name):
    document, step = copy.deepcopy(kissing_proof(name))
    gone = step["pairs"][-1]
    assert gone == len(document["constraints"]) - 1
    del document["constraints"][gone]
    assert not is_accepted(document, step)
    assert not is_accepted(document, step | {"pairs": step["pairs"][:-1]})
    assert not is_accepted(document, step | {"pairs": [*step["pairs"][:-1], step["pairs"][0]]})


@pytest.mark.parametrize("name", ["2,7", "3,13"])
def test_the_proof_fails_once_distances_are_feasible(name):
    document, step = copy.deepcopy(kissing_proof(name))
    document["constraints"][step["pairs"][3]][2] = 0.0
    assert not is_accepted(document, step)
    for row in step["pairs"]:
        document["constraints"][row][2] = 0.75
    assert not is_accepted(document, step)
    assert not is_accepted(document, step | {"cosine": 0.625})


@pytest.mark.parametrize("side", [2, 3])
def test_the_proof_fails_once_a_point_may_leave_the_sphere(side):
    document, step = copy.deepcopy(kissing_proof("2,7"))
    document["constraints"][step["norms"][2][0]][side] = None
    assert not is_accepted(document, step)
