import dataclasses
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import globalal as ga
from globalal.frontends.cli.parser import command_parser
from globalal.frontends.flags import given_options
from globalal.options import Options

SAMPLE = Path(__file__).parents[1] / "formats" / "sample.nl"
PLATE = """\
import globalal as ga
print("building")
model = ga.Model("plate")
x, y = model.variable("x", 0, 6), model.variable("y", 0, 4)
model.maximize(x + y)
model.constrain(x * y <= 4, "area")
if __name__ == "__main__":
    raise RuntimeError
"""


def test_the_summary(cli):
    run = cli("solve", "classic:2", "--verify", "--expect", "optimal")
    assert (run.code, run.err.replace("\n", "").partition("globalal: compiling")[0]) == (0, "")
    assert re.search(r"status +optimal \(proved\)\nobjective +-6\.6666.*\nbound +-6\.66", run.out)
    assert "checker" in run.out and "Solution:" in run.out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_has_the_fields_of_the_result_and_nothing_else_is_printed(cli, encoding):
    Path("plate.py").write_text(PLATE, encoding, newline="\r\n")
    run = cli("solve", "plate.py", "--json", "--no-proof")
    assert run.json.keys() >= {field.name for field in dataclasses.fields(ga.Result) if field.name[0] != "_"}
    assert (run.code, run.json["status"], run.json["variable_names"]) == (0, "likely_optimal", ["x", "y"])
    assert run.json["x"] == pytest.approx([6, 2 / 3], abs=1e-3) and "building" in run.err


def test_json_is_strict_where_values_are_infinite(cli):
    run = cli("solve", "kissing:2,7", "--json", "--expect", "optimal")
    assert (run.code, run.json["status"], run.json["bound"]) == (1, "infeasible", None)
    assert "expected optimal, got infeasible" in run.err


def test_a_nl_file_is_solved(cli):
    run = cli("solve", SAMPLE, "--json", "--time-limit", 5)
    assert run.json["feasible"] and run.json["constraint_names"] == ["c0", "c1", "c2", "c3"]


def test_the_exit_codes_of_verify(cli):
    assert cli("solve", "classic:2", "--certificate", "proved.cert").code == 0
    assert cli("solve", "classic:2", "--certificate", "likely.cert", "--no-proof").code == 0
    Path("cut.cert").write_bytes(Path("proved.cert").read_bytes()[:-30])
    assert cli("verify", "proved.cert", "--model", "classic:2", "--json").json["proved"]
    runs = (
        ["proved.cert"],
        ["proved.cert", "--model", "classic:3"],
        ["cut.cert"],
        ["none.cert"],
        ["likely.cert"],
    )
    assert [cli("verify", *words).code for words in runs] == [0, 1, 2, 2, 3]
    assert ga.verify("proved.cert", ga.problems.load("classic:2")).proved
    for arguments in ([None], ["proved.cert", "classic:2"]):
        with pytest.raises(ga.InputError):
            ga.verify(*arguments)


def test_help_version_and_verify_import_nothing_heavy(cli):
    cli("solve", "classic:2", "--certificate", "a.cert")
    script = """import sys
from globalal.frontends.cli import main
codes = [main(words) for words in (["-v"], ["--help"], ["solve", "--help"], ["verify", "a.cert"])]
print(codes, {"numpy", "numba", "scipy", "rich"} & set(sys.modules))"""
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert out.startswith(f"globalal {ga.__version__}\n") and out.endswith("[0, 0, 0, 0] set()\n")


def test_every_option_is_a_flag():
    parser = command_parser()[0]
    for setting in dataclasses.fields(Options):
        flag, value = "--" + setting.name.replace("_", "-"), setting.default
        if setting.metadata["kind"] is not None and value is not None:
            words = (
                [flag, str(value)] if not isinstance(value, bool) else [flag if value else f"--no{flag[1:]}"]
            )
            assert given_options(parser.parse_args(["solve", "m", *words])) == {setting.name: value}
    words = ["solve", "m", "--jobs", "-2", "--no-proof", "--starts=3"]
    assert given_options(parser.parse_args(words)) == {"n_jobs": -2, "prove": False, "starts": 3}


def test_list(cli):
    assert re.search(r"kissing:3,13 +infeasible", cli("list").out)
    assert cli("list", "--json").json["problems"][1]["objective"] == pytest.approx(-20 / 3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve", "MODEL"),
        ("slove x", "did you mean 'solve'"),
        ("solve classic:1 --zzz", "see `globalal solve --help`"),
        ("validate no_such/", "there is no folder"),
        ("solve classic:1 --time-limt 3", "did you mean '--time-limit'"),
        ("solve classic:1 classic:2", "unexpected argument"),
        ("solve classic:1 --time-limit soon", "time_limit must be a number"),
        ("solve classic:1 --time-limit -1", "at least 0"),
        ("solve classic:1 --penalty cosine", "cosh"),
        ("solve classic:1 --expect good", "--expect"),
        ("solve classic:9", "1 to 7"),
        ("solve kising:2,6", "kissing"),
        ("solve missing.nl", "cannot read missing.nl"),
        ("solve .", "cannot read"),
        ("solve text.nl", "not a .nl file"),
        ("solve chained.py", "chained.py, line 6: .*chained comparison"),
        ("solve broken.py", "broken.py, line 1: SyntaxError"),
        ("solve raises.py", "raises.py, line 1: ZeroDivisionError"),
        ("solve exits.py", "SystemExit"),
        ("solve empty.py", "must define `model`"),
        ("solve number.py", "not int"),
        ("solve classic:1 --certificate no/a.cert", "cannot write the certificate"),
        ("solve classic:1 --checkpoint .", "cannot write the checkpoint"),
        ("solve classic:1 --plot no/a.png", "cannot write the plot"),
        ("solve classic:1 --plot a.doc", "must end in"),
        ("solve text.nl --certificate ./text.nl", "would replace the model"),
        ("solve classic:1 --certificate a --checkpoint a", "would replace the certificate"),
        ("explain classic:1 --certificate no/a.cert", "cannot write"),
        ("solve classic:1 --scheduler nonsense://", "Dask scheduler"),
    ],
)
def test_bad_input_gets_one_line_before_any_solving(cli, monkeypatch, words, cause):
    monkeypatch.setattr(ga, "solve", None)
    files = {
        "text.nl": "hello",
        "broken.py": "model = (",
        "raises.py": "1 / 0",
        "exits.py": "raise SystemExit",
    }
    files |= {"empty.py": "", "number.py": "model = 1"}
    files["chained.py"] = PLATE.replace("x * y <= 4", "0 <= x <= 4").replace('print("building")', "")
    for name, content in files.items():
        Path(name).write_text(content)
    run = cli(*words.split())
    assert (run.code, run.out) == (2, "")
    assert re.fullmatch(f"globalal: error: .*{cause}.*\n", run.err)


@pytest.mark.parametrize(
    ("module", "flag", "install"),
    [("matplotlib", "--plot=a.png", "matplotlib"), ("distributed", "--scheduler=x", '"dask[distributed]"')],
)
def test_a_missing_extra_gives_the_command_that_installs_it(cli, monkeypatch, module, flag, install):
    monkeypatch.setitem(sys.modules, module, None)
    run = cli("solve", "classic:1", flag)
    assert run.code == 2 and f"-m pip install {install}" in run.err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_returns_the_best_so_far():
    screen, terminal = os.openpty()
    words = [sys.executable, "-m", "globalal", "solve", "spread:3,24", "--time-limit", "40", "--jobs", "1"]
    process = subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    try:
        shown = b""
        while b"best feasible" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        out = process.communicate(timeout=60)[0].decode()
    finally:
        process.kill()
        os.close(screen)
    assert process.returncode == 0 and re.search("stopped +interrupted", out) and "violation" in out
