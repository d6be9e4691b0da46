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


def titles(figure):
    return [axes.get_title() for axes in figure.axes if axes.get_title()]


def test_a_proved_design_shows_its_margins_and_not_the_search(tmp_path):
    result = ga.solve(ga.problems.load("pressure_vessel"))
    figure = result.plot(tmp_path / "a.pdf")
    assert titles(figure)[:2] == ["Constraints: 3 of 3 binding", "Variables: 1 of 4 at a bound"]
    assert "violation" not in labels(figure) | labels(result.plot(tmp_path / "a.svg", "convergence"))


def test_the_gap_closes_on_a_logarithmic_axis(tmp_path):
    result = ga.solve(ga.problems.load("styblinski_tang:4"), n_jobs=1)
    (axes,) = result.plot(tmp_path / "a.svg", "convergence").axes
    gaps = axes.lines[0].get_ydata()
    assert axes.get_yscale() == "log" and gaps[0] > gaps[-1] == pytest.approx(100 * result.gap)


def test_axes_suit_farads_and_hertz(tmp_path):
    model = ga.Model()
    capacitance, frequency = model.variable("C", 0), model.variable("f", 1e3, 1e9)
    model.minimize((1e9 * capacitance - 2) ** 2 + frequency / 1e6 + 1e6 / frequency)
    (axes,) = ga.solve(model).plot(tmp_path / "a.svg", "solution").axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log") and 2e-9 < axes.get_xlim()[1] < 2e-8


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
