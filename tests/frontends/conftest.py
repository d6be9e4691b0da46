import json
import os
import sysconfig
from types import SimpleNamespace

import pytest

from globalal.frontends.cli import main


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(*words):
        code = main(list(map(str, words)))
        out, err = capsys.readouterr()
        parsed = json.loads(out, parse_constant=refuse) if "--json" in words and out else None
        return SimpleNamespace(code=code, out=out, err=err, json=parsed)

    return run


@pytest.fixture
def command_on_path(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
