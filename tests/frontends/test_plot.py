from pathlib import Path

import numpy as np
import pytest

import globalal as ga

pytest.importorskip("matplotlib")


def labels(figure):
    return {label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]}


def test_two_variables_show_the_region_and_the_convergence(tmp_path):
    result = ga.solve(ga.problems.load("classic:4"), preset="paper")
    figure = result.plot(tmp_path / "a.svg")
    assert labels(figure) >= {"feasible", "solution", "objective", "violation", "$γ_k + ε_k$"}
    assert figure.axes[0].lines[-1].get_xydata().ravel() == pytest.approx(result.x)
    assert "proved bound" in labels(ga.solve(ga.problems.load("classic:4")).plot(tmp_path / "a.pdf"))


@pytest.mark.parametrize(
    ("dimension", "count", "overlaps"), [(2, 6, "no overlap"), (2, 7, "7 overlaps"), (3, 14, "overlaps")]
)
def test_spheres_are_recognized_from_the_model(tmp_path, dimension, count, overlaps):
    model = ga.Model("anonymous")
    points = model.variable("p", -1, 5, shape=(dimension, count)).T - 2
    model.constrain((points**2).sum(axis=1) == 4)
    first, second = np.triu_indices(count, 1)
    model.constrain(((points[first] - points[second]) ** 2).sum(axis=1) >= 4)
    figure = ga.solve(model, preset="paper").plot(tmp_path / "a.png", "solution")
    assert overlaps in figure.axes[0].get_title()


def test_the_command_draws_any_result(cli):
    assert cli("solve", "kissing:4,5", "--time-limit", 0, "--plot", "a.PNG").code == 0
    assert Path("a.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_notebook_table_escapes_names_and_odd_models_can_be_drawn(tmp_path):
    model = ga.Model("<b>$")
    x, y = model.variable("<x>$^$", 1, 1), model.variable("y")
    model.minimize(ga.sqrt(y) + x)
    result = ga.solve(model, method="local")
    assert "&lt;x&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert "objective" in labels(result.plot(tmp_path / "a.png"))
    with pytest.raises(ga.InputError, match="two variables"):
        ga.solve(ga.problems.load("kissing:4,5"), time_limit=0).plot(kind="solution")
