import inspect
import pydoc
from dataclasses import fields
from typing import get_args

import pytest

import globalal as ga
from globalal.keywords import Keywords
from globalal.options import METHODS, Options


def test_editors_are_told_of_every_option():
    assert set(Keywords.__annotations__) == {setting.name for setting in fields(Options)}, "see keywords.py"
    assert get_args(Keywords.__annotations__["method"]) == tuple(METHODS)


@pytest.mark.parametrize("name", ["solve", "certify", "explain", "value_range"])
def test_help_shows_the_keywords(name):
    function = getattr(ga, name)
    assert inspect.signature(function).parameters["time_limit"].default == 60
    assert "the relative optimality gap" in pydoc.render_doc(function)


def test_an_editor_finds_the_lazy_names_and_their_keywords():
    jedi = pytest.importorskip("jedi")
    project = jedi.Project(ga.__path__[0] + "/..")

    def offered(code):
        script = jedi.Script(
            f"import globalal as ga\n{code}", project=project, environment=jedi.InterpreterEnvironment()
        )
        return {each.name for each in script.complete()}

    assert offered("ga.") >= {*ga.__all__, "problems"}
    assert "constrain" in offered("ga.Model().")
