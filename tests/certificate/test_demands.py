"""What `verify` tells a script, and what a script may demand of it."""

import itertools
import json
import math
from types import SimpleNamespace

import pytest
from support import written_proofs as proofs
from support.certificates import LEAF, certificate, document, lifting, optimal

import globalal as ga
from globalal.certificate import work
from globalal.frontends.cli import main


def least(x, bound, version=2, lower=1.0, **claim):
    """The least x with x >= lower."""
    header = {"model": document([(0, 9)], [], [(0, lower, None)], 0), "lifting": lifting([], [0], 0)}
    header["claim"] = optimal([x], x, bound) | {"absolute_gap": 1e-4} | claim
    return certificate(header, [LEAF], version)


def test_the_fields_of_a_verdict():
    verdict = ga.verify(certificate(*proofs.convexity()), expect=ga.Status.OPTIMAL, require_feasible=True)
    assert verdict and (verdict.objective, verdict.bound, verdict.x) == (-2, -2.0001, (-1, -1))
    assert (verdict.gap, verdict.absolute_gap, verdict.feasibility_tolerance) == (1e-4, 1e-4, 1e-6)
    assert verdict.feasibility_proved and verdict.enclosure == (-2.0001, pytest.approx(-2))
    assert verdict.rules == ("exists", "expand") and verdict.unmet == ()
    assert ga.verify(certificate(*proofs.branching())).rules[:2] == ("lifting", "split")


def test_the_enclosure_of_a_maximum():
    header, steps = proofs.scaled()
    header["model"] |= {"sense": "max", "constraints": [["c", 0, None, 3 * 2.0**-20]]}
    header["exists"]["point"], header["lifting"] = [2], lifting([["linear", [0], [-1], 0]], [0], 1)
    assert ga.verify(certificate(header, [["propagate", [1]], *steps], 2)).enclosure == (
        2.0**-19,
        3 * 2.0**-20,
    )


def test_a_rejected_certificate_has_no_figures():
    verdict = ga.verify(least(2.0, 2.0), gap=1)
    assert "not closed" in verdict.message and (verdict.bound, verdict.x, verdict.unmet) == (None, None, ())


def test_the_objective_is_the_checkers_own():
    assert ga.verify(least(1.0, 1.0, objective=50.0, absolute_gap=1e4)).objective == 1


@pytest.mark.parametrize("version", [1, 2])
def test_the_worst_point_with_a_vast_gap(version):
    worst = least(9.0, 1.0, version, gap=10)
    verdict = ga.verify(worst, expect="optimal", gap=1e-4)
    assert ga.verify(worst) and ga.verify(worst, gap=0.9)
    assert not (verdict or verdict.valid or verdict.status) and verdict.readable
    assert verdict.unmet == ("gap",) and verdict.message.startswith("The demand gap") and verdict.gap == 10


@pytest.mark.parametrize(
    ("proof", "demands", "unmet"),
    [
        (least(1.0, 1.0, gap=10, absolute_gap=10), {"gap": 0}, ()),
        (least(1.5, 1.0, gap=10), {"absolute_gap": 0.5}, ()),
        (least(1.5, 1.0, gap=10), {"absolute_gap": 0.4}, ("absolute_gap",)),
        (least(1.5, 1.0, gap=10), {"gap": 0.4, "absolute_gap": 0.1}, ()),
        # Near 0 the absolute part counts, and the file cannot make that larger than the demand.
        (least(0.05, 0.0, lower=0, absolute_gap=9), {"gap": 0.1}, ()),
        (least(0.05, 0.0, lower=0, absolute_gap=9), {"gap": 0.01}, ("gap",)),
        (least(0.05, 0.0, lower=0, gap=2, absolute_gap=0), {"gap": 0.1}, ("gap",)),
        (least(0.05, 0.0, 1, lower=0, gap=2), {"gap": 0.1}, ()),
        # Version 1 tests one side of the gap, and a demand both.
        (least(0.0, 1.0, 1, feasibility_tolerance=2), {"gap": 1e-4}, ("gap",)),
        (least(0.9, 0.9, feasibility_tolerance=0.5), {"feasibility_tolerance": 0.2}, ()),
        (
            least(0.9, 0.9, feasibility_tolerance=0.5),
            {"feasibility_tolerance": 0.01},
            ("feasibility_tolerance",),
        ),
        (
            least(0.0, 0.0, lower=1e-9, proportional=False),
            {"feasibility_tolerance": 1e-6},
            ("feasibility_tolerance",),
        ),
        (least(0.0, 0.0, 1, lower=1e-9), {"feasibility_tolerance": 1e-6}, ()),
        (
            least(1.0, 1.0),
            {"expect": ["bound", "infeasible"], "require_feasible": True},
            ("expect", "require_feasible"),
        ),
    ],
)
def test_a_demand_is_judged_at_the_point(proof, demands, unmet):
    verdict = ga.verify(proof, **demands)
    assert ga.verify(proof) and verdict.unmet == unmet and verdict.valid == (not unmet), verdict


@pytest.mark.parametrize(
    ("proof", "version", "unmet"),
    [
        (proofs.mean_value, 1, {"require_feasible"}),
        (proofs.empty, 2, {"require_feasible"}),
        (proofs.bound, 2, {"gap", "feasibility_tolerance"}),
        *[(proof, 1, {"require_feasible"}) for proof in proofs.CONDITIONAL],
    ],
)
def test_the_demands_on_each_kind_of_claim(proof, version, unmet):
    verdict = ga.verify(
        certificate(*proof(), version), gap=1e-3, feasibility_tolerance=1e-6, require_feasible=True
    )
    assert set(verdict.unmet) == unmet


@pytest.mark.parametrize("scale", [1, 1e308])
def test_a_point_so_far_out_that_rounding_excuses_anything(scale):
    # The least multiple of x - y with x - y >= 1.
    model = document([(0, None)] * 2, [["sub", 0, 1], ["constant", scale], ["mul", 3, 2]], [(2, 1, None)], 4)
    header = {"model": model, "claim": optimal([1e16, 1e16], 0, 0) | {"absolute_gap": 0}}
    header["lifting"] = lifting([["linear", [0, 1], [c, -c], 0] for c in (1, scale)], [2], 3)
    header["exists"] = {
        "point": [2, 0],
        "equations": [],
        "variables": [],
        "lower": [],
        "upper": [],
        "inverse": [],
    }
    forged = certificate(header, [["combine", [2, 3], [-scale, 1], [], [], [], [], [3]], LEAF], 2)
    verdict = ga.verify(forged)
    assert verdict.violation == 1 and "at rounding level, which here is as much as 1;" in verdict.message
    assert ga.verify(forged, gap=1e-4, require_feasible=True).unmet == ("gap",)
    assert ga.verify(certificate(*proofs.convexity()), gap=1e-3, require_feasible=True)


def test_a_conditional_claim_is_tested_again_with_the_demanded_gap():
    header, steps = next(proof() for proof in proofs.CONDITIONAL if "x" in proof()[0]["claim"])
    header["claim"]["gap"], header["search"]["epsilon"] = 10, 1
    assert ga.verify(certificate(header, steps)).valid
    assert ga.verify(certificate(header, steps), gap=1e-3).unmet == ("gap",)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("expect", value) for value in ("feasible", "", [], 3, ["optimal", None])],
        *[("gap", value) for value in (-1, math.nan, math.inf, "0.1", True, 10**400)],
        *[("time_limit", value) for value in (0, -1, math.nan)],
        *[("n_jobs", value) for value in (0, 1.5, None)],
        *[("absolute_gap", -1), ("feasibility_tolerance", -1), ("require_feasible", "no")],
    ],
)
def test_a_bad_demand_is_refused_by_name(name, value):
    with pytest.raises(ga.InputError, match=name):
        ga.verify(least(1.0, 1.0), **{name: value})


@pytest.mark.parametrize(
    ("flags", "code", "unmet"),
    [
        (
            "--expect optimal --expect bound --gap 0.9 --feasibility-tolerance 0 --jobs 2 --time-limit 600",
            0,
            [],
        ),
        ("--gap 1e-4 --require-feasible", 1, ["require_feasible", "gap"]),
        ("--absolute-gap 7 --expect infeasible", 1, ["expect", "absolute_gap"]),
        ("--time-limit 1e-300", 2, []),
        ("--gap nan", 2, None),
        ("--expect feasible", 2, None),
    ],
)
def test_the_demands_as_flags(flags, code, unmet, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(work, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    least(9.0, 1.0, gap=10).save(tmp_path / "worst.cert")
    assert main(["verify", str(tmp_path / "worst.cert"), "--json", *flags.split()]) == code
    printed = capsys.readouterr().out
    if unmet is None:
        assert not printed
        return
    fields = json.loads(printed)
    assert (fields["unmet"], fields["valid"], fields["timed_out"]) == (unmet, code == 0, code == 2)
    assert code == 2 or [fields[name] for name in ("x", "objective", "bound", "gap")] == [[9], 9, 1, 10]
