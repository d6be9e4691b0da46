import contextlib
import csv
import math
import random
from pathlib import Path

import numpy as np
import pytest
from support import nl_reference
from support.plain_evaluation import objective_and_rows

import globalal as ga

TEXT = (Path(__file__).parent / "sample.nl").read_text()
BINARY = nl_reference.to_binary(TEXT)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "m.nl").write_bytes(content.encode() if isinstance(content, str) else content)
        return ga.read(tmp_path / "m.nl")

    return read


def document(model):
    return model._problem().document() | {"name": "", "start": str(model._problem().start)}


def test_the_sample_reads_as_its_comments_say(read):
    model = read(TEXT)
    problem, (x, y, z) = model._problem(), (0.7, 1.3, -2.0)
    objective, rows = objective_and_rows(model, [x, y, z])
    assert problem.maximize and objective == pytest.approx((2 * y + x**2) / 3 - z)
    assert rows == pytest.approx([math.exp(2 * y + x**2), y - 0.25 + 3 * z, x + y**2 + 1e5, z - x])
    assert problem.row_lower.tolist() == [0.1, -math.inf, -math.inf, 0.1]
    assert problem.row_upper.tolist() == [1e6, 40, math.inf, 0.1]
    assert (problem.lower.tolist(), problem.upper.tolist()) == (
        [-1, 0.125, -math.inf],
        [2, math.inf, math.inf],
    )
    np.testing.assert_array_equal(problem.start, [0.5, math.nan, -1e-3])
    assert -1.000000000000001 in problem.value


@pytest.mark.parametrize(
    "content",
    [
        BINARY,
        nl_reference.to_binary(TEXT, ">"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", " \n\n"),
        TEXT + "\x1a",
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("problem", "problème").encode("cp1252"),
    ],
    ids=range(9),
)
def test_other_spellings_give_the_same_model(read, content):
    assert document(read(content)) == document(read(TEXT))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_come_from_col_and_row_files(read, tmp_path, encoding):
    (tmp_path / "m.col").write_bytes("Δp\r\nflow['a b']\r\nz\r\n\r\n".encode(encoding))
    (tmp_path / "m.row").write_bytes("heat\nmass\nfree\nlink\nprofit".encode(encoding))
    model = read(TEXT)
    assert model.variable_names == ("Δp", "flow['a b']", "z")
    assert model.constraint_names == ("heat", "mass", "free", "link")
    model.constrain(model["z"] * model.variable("w") <= 1)
    assert objective_and_rows(model, [0, 0, 2, 3])[1][-1] == 6


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (b"a\nb\n", "2 names where the model has 3"),
        (b"a\nb\na\n", "'a' 2 times"),
        (b"a\n\xe9\nc", "line 2.*UTF-8"),
    ],
)
def test_unusable_names_are_refused(read, tmp_path, names, cause):
    (tmp_path / "m.col").write_bytes(names)
    with pytest.raises(ga.InputError, match=cause):
        read(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 0 0 0 0 0\t# d", " 0 4 0 0 0\t# d", "integer variables.*do not fit"),
        (" 3 4 1 1 1", " 3 4 1 1 1 2", "segment L0 is missing"),
        ("1 40", "5 1 4", "names no variable"),
        ("1 40", "5 2 2", "complements a bound that 'x1' lacks"),
        ("scaling_factor\n0 2.5", "sosno\n7 1", "not among"),
        ("scaling_factor\n0 2.5", "ref\n0 nan", "SOS.*nan"),
        ("o44", "o57\nv0", "fixed whole number of decimals"),
        ("o44", "o64\n3\nn1\nn2\nn1\nn0\nn1", "ascending"),
        ("S4 1", "F0 0 -1 bessel\nS4 1", "imported function 'bessel'"),
        ("o44", "o56", "line 19.*'precision'.*use round"),
        ("o44", "o99", "o99 is not an operator"),
        (" 3 4 1 1 1", " 99999999999 4 1 1 1", "declares 99,999,999,999 variables"),
        (" 3 4 1 1 1", " 3 -4 1 1 1", "line 2 of the header"),
        ("o54\n3", "o54\n99999999999", "expected an operator"),
        ("0 -1 2", "0 3 2", "'x0' has crossed bounds"),
        ("1 40", "1 nan", "'c1' has a NaN bound"),
        ("n0.25", "n0,25", "expected a number"),
        ("n0.25", "n1_0", "expected a number"),
        ("n0.25", "n1e999", "finite"),
        ("s-7", "s" + "9" * 400, "expected a whole number"),
        ("v0\nn2", "v3\nn2", "used before it is defined"),
        ("C3", "C2", "twice"),
        ("C3", "C4", "not among"),
        ("g3 1 1 0", "NAME  lp", "not a .nl file"),
    ],
)
def test_refusals_name_their_cause(read, old, new, cause):
    assert old in TEXT
    with pytest.raises(ga.InputError, match=cause):
        read(TEXT.replace(old, new))


def test_files_that_cannot_be_opened(tmp_path):
    for path in (tmp_path, tmp_path / "missing.nl"):
        with pytest.raises(ga.InputError, match="cannot read"):
            ga.read(path)


def test_a_second_objective_is_not_dropped_silently(read):
    with pytest.warns(UserWarning, match="2 objectives"):
        model = read(TEXT.replace(" 3 4 1 1 1", " 3 4 2 1 1") + "O1 0\nv1\n")
    assert document(model) == document(read(TEXT))


def test_a_deep_expression_needs_no_recursion(read):
    model = read(TEXT.replace("o44\nv3", "o16\n" * 100_000 + "v0"))
    assert objective_and_rows(model, [3, 0, 0])[1][0] == 3


@pytest.mark.parametrize("content", [TEXT.encode(), BINARY], ids=["text", "binary"])
def test_every_truncation_is_refused(read, content):
    for length in range(len(content)):
        with pytest.raises(ga.InputError):
            read(content[:length])


@pytest.mark.filterwarnings("ignore:.*objectives")
@pytest.mark.parametrize("content", [TEXT.encode(), BINARY], ids=["text", "binary"])
def test_fuzzed_files_are_refused_or_well_formed(read, content):
    draw, accepted = random.Random(0), 0
    pieces = [b"-1", b"9" * 30, b"nan", b"inf", b"\n", b"\xff\xff\xff\x7f", b"o54\n", b"\0", b"#", b" ", b""]
    for _ in range(1500):
        damaged = bytearray(content)
        for _ in range(draw.randint(1, 3)):
            start, source = draw.randrange(len(damaged)), draw.randrange(len(content))
            piece = draw.choice([draw.choice(pieces), draw.randbytes(1), content[source : source + 9]])
            damaged[start : start + draw.choice([0, 1, len(piece), 7])] = piece
        with contextlib.suppress(ga.InputError):
            problem = read(damaged)._problem()
            assert all(
                0 <= k < node for node, (_, operands, _) in enumerate(problem.nodes()) for k in operands
            )
            assert np.isfinite(problem.value).all() and (problem.lower <= problem.upper).all()
            accepted += 1
    assert 0 < accepted < 1500


def expected_refusal(features, text):
    causes = {
        "imported function": "F" in features["segs"],
        "crossed bounds": "\n0 1.2 1\n" in text,
    }
    return "|".join(cause for cause, present in causes.items() if present)


def test_the_format_collection_is_read_correctly_or_refused_by_name(shared_benchmarks):
    folder, draw, compared = shared_benchmarks / "nl-format", np.random.default_rng(0), 0
    for features in csv.DictReader((folder / "features.csv").read_text().splitlines()):
        path = folder / features["file"]
        text = path.read_text("latin-1")
        if cause := expected_refusal(features, text):
            with pytest.raises(ga.InputError, match=cause):
                ga.read(path)
            continue
        model = ga.read(path)
        problem = model._problem()
        assert len(problem.integers) == int(features["nint"])
        if features["format"] != "text" or "L" in features["segs"] or problem.m > int(features["m"]):
            continue
        for x in draw.uniform([[0], [1]], [[1], [2]], (2, problem.n)):
            found = *objective_and_rows(model, x), np.c_[problem.row_lower, problem.row_upper]
            found += (np.c_[problem.lower, problem.upper],)
            for ours, theirs in zip(found, nl_reference.evaluate(text, x), strict=True):
                np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), 1e-12, 1e-12, err_msg=str(path))
        compared += 1
    assert compared > 50


def test_binary_files_equal_their_text_twins(shared_benchmarks):
    files = sorted((shared_benchmarks / "nl-format" / "binary").glob("*.nl"))
    assert files
    for path in files:
        assert document(ga.read(path)) == document(ga.read(shared_benchmarks / "global" / path.name))
