"""Damaged, foreign and oversized files, large honest ones, and what the checker imports."""

import ast
import copy
import gzip
import random
import subprocess
import sys
from pathlib import Path

import pytest
from support import written_proofs as proofs
from support.certificates import INFEASIBLE, LEAF, certificate, document, lifting, places, verdict_of

import globalal.certificate
from globalal.certificate import limits
from globalal.certificate.check import check
from globalal.certificate.writer import Certificate

TEXT = b"".join(certificate(*proofs.propagation())._chunks())
SIGNATURE = TEXT.splitlines(keepends=True)[0]


@pytest.fixture
def check_bytes(tmp_path):
    def run(data):
        (tmp_path / "file").write_bytes(data)
        return check(tmp_path / "file")

    return run


def test_a_file_and_a_certificate_in_hand_get_the_same_verdict(tmp_path):
    proof = certificate(*proofs.convexity())
    proof.save(tmp_path / "proof.cert")
    assert check(proof) and check(proof) == check(tmp_path / "proof.cert") == check(
        str(tmp_path / "proof.cert")
    )


def test_chunks_need_not_be_lines():
    header, _ = proofs.propagation()
    steps = b"".join(TEXT.splitlines(keepends=True)[2:-1])
    assert check(Certificate(lambda: header, lambda: [steps[:7], b"", steps[7:]], version=1))


def test_a_missing_file_raises(tmp_path):
    with pytest.raises(FileNotFoundError):
        check(tmp_path / "missing.cert")


UNREADABLE = {
    "empty": (b"", "does not start as"),
    "not gzip": (TEXT, "does not start as"),
    "foreign": (gzip.compress(b'{"format": "other", "version": 1}\n'), "does not start as"),
    "one long line": (gzip.compress(b" " * 10**6), "does not start as"),
    "newer": (gzip.compress(TEXT.replace(b'"version":1', b'"version":3')), "upgrade"),
    "no version": (gzip.compress(TEXT.replace(b'"version":1', b'"version":true')), "version"),
    "cut short": (gzip.compress(TEXT)[:-4], "cut short"),
    "checksum": (gzip.compress(TEXT)[:-8] + bytes(8), "damaged"),
    "trailing bytes": (gzip.compress(TEXT) + b"more", "damaged"),
    "repeated key": (gzip.compress(TEXT.replace(b'"gap"', b'"gap":1,"gap"')), "repeated"),
    "not UTF-8": (gzip.compress(TEXT.replace(b"test", b"\xff")), "strict JSON"),
    "deep": (gzip.compress(SIGNATURE + b"[" * 10**5 + b"]" * 10**5), "nested"),
    "deep among strings": (gzip.compress(SIGNATURE + b'["]",' * 10**4), "nested"),
    **{
        number[:9].decode(): (gzip.compress(TEXT.replace(b"-6.667", number)), "strict JSON")
        for number in (b"NaN", b"Infinity", b"-Infinity", b"1e999", b"-1.0E+0309", b"9" * 400, b"8" * 10**5)
    },
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_an_unreadable_file_is_refused(name, check_bytes):
    data, reason = UNREADABLE[name]
    verdict = check_bytes(data)
    assert not verdict.valid and not verdict.readable and reason in verdict.message, verdict
    assert len(verdict.message) < 200


@pytest.mark.parametrize("text", [SIGNATURE, TEXT[: TEXT.rindex(b'["end"]')], TEXT + b'["end"]\n'])
def test_the_lines_must_end_where_the_proof_does(text, check_bytes):
    assert not check_bytes(gzip.compress(text)).valid


@pytest.mark.parametrize(
    ("limit", "value", "proof"),
    [
        ("LINE_BYTES", 100, proofs.propagation),
        ("LINE_VALUES", 20, proofs.propagation),
        ("STACK_BOXES", 0, proofs.branching),
        ("STACK_RANGES", 0, proofs.branching),
        ("COMBINED_COEFFICIENTS", 5, proofs.mccormick),
        ("GRADIENT_ENTRIES", 1, proofs.convexity),
        ("MATRIX_ENTRIES", 1, proofs.convexity),
        ("WORK_MOST", 1, proofs.convexity),
        ("MATRIX_SIDE", 0, proofs.convexity),
    ],
)
def test_each_limit_is_enforced(limit, value, proof, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    verdict = verdict_of(*proof())
    assert not verdict.readable and f"limit of {value}" in verdict.message


@pytest.mark.parametrize(
    ("nodes", "terms", "reason"),
    [
        ([["constant", 3.0], *(["mul", k, k] for k in range(3000, 3040))], [], "bits in a rational"),
        ([["sum", *range(3000)], ["mul", 3000, 3000]], [], "exact algebra"),
        ([["neg", 0]], [["pow", k, 1024] for k in range(2999, 3100)], "exponent"),
        ([["neg", 0]], [["linear", [], [], "f" * 20000 + "/7"]], "bits in a rational"),
    ],
)
def test_algebra_that_would_explode_is_refused(nodes, terms, reason):
    model = document([(0, 1)] * 3000, nodes, [], 2999 + len(nodes))
    verdict = verdict_of({"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [], 0)}, [LEAF])
    assert not verdict.readable and reason in verdict.message


@pytest.mark.parametrize("link", ["add", "sub"])
def test_a_long_chain_takes_linear_work(link):
    # Quadratic work would pass the limit on exact algebra many times over.
    n = 20_000
    nodes = [[link, 1, 0], *([link, j, n + j - 2] for j in range(2, n))]
    signs = [(-1) ** (n - 1 - j) if link == "sub" else 1 for j in range(n)]
    model = document([(0, 1)] * n, nodes, [(2 * n - 2, n + 1, None)], 0)
    terms = lifting([["linear", list(range(n)), signs, 0]], [n], 0)
    assert verdict_of(
        {"model": model, "claim": INFEASIBLE, "lifting": terms}, [["propagate", [-n - 1]], LEAF]
    )


def test_fuzzed_bytes_get_a_verdict(check_bytes):
    rng = random.Random(1)
    packed = gzip.compress(TEXT, mtime=0)
    for _ in range(1500):
        is_packed = rng.random() < 0.3
        data = bytearray(packed if is_packed else TEXT)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(
                [rng.randbytes(1), *b'[ ] { " \\ , - e 0'.split()]
            )
        verdict = check_bytes(data if is_packed else gzip.compress(data, 1))
        assert verdict.message and (verdict.valid or not verdict.proved)


ODD_VALUES = (
    None,
    True,
    -1,
    0,
    1,
    2,
    3,
    10**30,
    0.5,
    -0.0,
    5e-324,
    1.7e308,
    -1.7e308,
    "",
    "1/3",
    "sin",
    "pow",
)
ODD_VALUES += ([], [[]], [0], [0, 0], ["mul", 0, 0], {}, {"a": 1}, "f" * 300 + "/1", "-1/" + "f" * 300)


@pytest.mark.parametrize("proof", proofs.PROOFS + proofs.CONDITIONAL)
def test_fuzzed_values_get_a_verdict(proof):
    rng = random.Random(proof.__name__)
    for _ in range(400):
        header, steps = copy.deepcopy(proof())
        for _ in range(rng.randint(1, 2)):
            container, key = rng.choice([*places(header), *places(steps)])
            if rng.random() < 0.15:
                del container[key]
            else:
                container[key] = copy.deepcopy(rng.choice(ODD_VALUES))
        verdict = verdict_of(header, steps)
        assert verdict.message and (verdict.valid or not verdict.proved)


def test_the_checker_imports_only_the_standard_library_and_mpmath(tmp_path):
    for file in Path(globalal.certificate.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in (
                    [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                ):
                    is_own = name.startswith("globalal.certificate")
                    assert is_own or name.split(".")[0] in {*sys.stdlib_module_names, "mpmath"}, (file, name)

    certificate(*proofs.tangent()).save(tmp_path / "proof.cert")
    script = (
        "import sys; from globalal.certificate.check import check; assert 'mpmath' not in sys.modules; "
        "assert check(sys.argv[1]); print(*sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "proof.cert"], capture_output=True, check=True
    )
    loaded = run.stdout.decode().split()
    assert not {"numpy", "numba", "scipy"} & set(loaded)
    assert all(name.startswith("globalal.certificate") for name in loaded if name.startswith("globalal."))
