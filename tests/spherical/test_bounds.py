import math
import threading
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from support.codes import code_model, codes_of

from globalal.budget import Budget
from globalal.clock import Clock
from globalal.proof.spherical import three_point
from globalal.proof.spherical.confirm import is_negative, refutes
from globalal.proof.spherical.polynomials import domain_weights, three_point_factors
from globalal.proof.spherical.refute import refute
from globalal.proof.spherical.structure import Code
from globalal.proof.spherical.two_point import two_point_bound


def bare_code(dimension, count, cosine=Fraction(1, 2)):
    points = np.arange(count * dimension).reshape(count, dimension).tolist()
    return Code(points, [Fraction(0)] * dimension, (Fraction(1), Fraction(1)), Fraction(cosine), 1.0, [], [])


@pytest.mark.parametrize(("dimension", "size"), [(2, 6), (3, 13.16), (4, 25.56), (5, 46.34), (8, 240)])
def test_delsarte_bounds_for_kissing(dimension, size):
    bound = two_point_bound(dimension, math.ceil(size), 0.5, Clock())
    assert bound.size == pytest.approx(size, rel=1e-3)
    assert refute([bare_code(dimension, math.floor(size) + 1)], Budget(Clock()), three_point=False)


@pytest.mark.parametrize(
    ("dimension", "count", "cosine"),
    [
        *((n, count, 0.5) for n, count in ((2, 6), (3, 12), (4, 24), (5, 40), (8, 240))),
        (3, 2, -1),
        (3, 4, Fraction(-1, 3)),
        (5, 16, Fraction(1, 5)),
        (2, 30, math.cos(math.pi / 15) + 1e-15),
    ],
)
def test_codes_that_exist_are_not_refuted(dimension, count, cosine, monkeypatch):
    # The highest degree takes long, and benchmarks/spherical.py runs it.
    monkeypatch.setattr("globalal.proof.spherical.refute._THREE_POINT_DEGREES", range(3, 8))
    assert refute([bare_code(dimension, count, cosine)], Budget(Clock()), three_point=True) is None


@pytest.mark.parametrize(
    ("dimension", "count", "cosine"),
    [
        (3, 3, -1),
        (3, 6, -0.01),
        (5, 17, 0.2),
        (2, 31, math.cos(math.pi / 15)),
        (30, 61, 0),
        (16, 8400, 0.5),
    ],
)
def test_delsarte_bounds_at_other_angles_and_dimensions(dimension, count, cosine):
    weights = two_point_bound(dimension, count, max(cosine, -0.999), Clock()).weights
    assert refutes(dimension, count, Fraction(max(cosine, -0.999)), {"two_point": weights})


def test_a_code_that_only_rounding_rules_out_is_spared_within_tolerance():
    codes = codes_of(code_model(2, 6, distance=1 + 1e-7)[0])
    assert refute(codes, Budget(Clock()), three_point=False, tolerance=1e-6) is None
    codes = codes_of(code_model(2, 3, distance=math.sqrt(3) + 1e-7)[0])
    assert refute(codes, Budget(Clock()), three_point=False)
    assert refute(codes, Budget(Clock()), three_point=False, tolerance=1e-6) is None


def test_thirteen_spheres_need_three_points_and_the_proof_fits_no_other_question():
    assert refute([bare_code(3, 13)], Budget(Clock()), three_point=False) is None
    proof = refute([bare_code(3, 13)], Budget(Clock()), three_point=True)[1]
    assert refutes(3, 13, Fraction(1, 2), proof)
    assert not refutes(3, 12, Fraction(1, 2), proof)
    assert not refutes(4, 13, Fraction(1, 2), proof)
    assert not refutes(3, 13, Fraction(55, 100), proof)


def test_a_wrong_answer_from_floating_point_is_not_returned(monkeypatch):
    monkeypatch.setattr(three_point, "three_point_proof", lambda *_: {"two_point": [0.0, 1.0, 1.0]})
    assert refute([bare_code(3, 12)], Budget(Clock()), three_point=True) is None


def test_an_interrupt_ends_a_semidefinite_program_that_would_succeed():
    clock = Clock()
    threading.Timer(0.05, clock.interrupt).start()
    assert three_point.three_point_proof(4, 25, 0.5, 7, clock) is None
    assert refute([bare_code(2, 7)], Budget(clock), three_point=True) is None


@pytest.mark.parametrize("dimension", [3, 4, 7])
def test_the_three_point_sums_and_weights_are_nonnegative(dimension):
    random = np.random.default_rng(dimension)
    points = random.normal(size=(9, dimension))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    gram = points @ points.T
    for factor in three_point_factors(dimension, 6, gram[0][:, None], gram[0][None, :], gram):
        assert np.linalg.eigvalsh(factor).min() > -1e-12
    cosine = np.triu(gram, 1).max()
    x = 2 * (gram + 1) / (cosine + 1) - 1
    for i, j, k in product(range(3), range(3, 6), range(6, 9)):
        assert min(domain_weights(x[i, j], x[i, k], x[j, k], cosine)) > -1e-12


def test_negativity_is_decided_between_any_samples():
    def peak_at_a_third(height):
        return [height - Fraction(1, 9), Fraction(2, 3), Fraction(-1)]

    tiny, half = Fraction(1, 10**40), Fraction(1, 2)
    assert is_negative(peak_at_a_third(-tiny), half)
    assert not is_negative(peak_at_a_third(tiny), half)
    assert not is_negative(peak_at_a_third(0), half)
    assert is_negative(peak_at_a_third(tiny), Fraction(1, 4))
    assert is_negative([Fraction(-1)], half)
    assert not is_negative([Fraction(-1), Fraction(2)], half)
