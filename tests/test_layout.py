import subprocess
import sys
from pathlib import Path

import pytest


def test_the_import_contracts_hold_without_a_warning():
    pytest.importorskip("importlinter")
    script = "import sys, importlinter.cli as linter; sys.exit(linter.lint_imports(no_cache=True))"
    run = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], capture_output=True)
    assert run.returncode == 0 and b"0 broken" in run.stdout and b"warning" not in run.stdout.lower()
