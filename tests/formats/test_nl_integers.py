"""The order by which a .nl file says which variables are integers."""

import pytest

import globalal as ga


def file_text(counts, integers, in_row, in_objective, comment):
    """Seven variables in [-2, 5]. The row and the objective are sums of exponentials of the listed ones."""
    header = ["g3 1 1 0", "7 1 1 0 0", "1 1", "0 0", counts, "0 0 0 1", integers]
    header += [f"{len(in_row)} {len(in_objective)}", "0 0", "0 0 0 0 0"]
    lines = [line + comment for line in header]
    for key, variables in ("C0", in_row), ("O0 0", in_objective):
        lines += [key, "o54", len(variables), *(f"o44\nv{j}" for j in variables)]
    lines += ["r", "1 9", "b", *["0 -2 5"] * 7]
    for key, variables in ("J0", in_row), ("G0", in_objective):
        lines += [f"{key} {len(variables)}", *(f"{j} 0" for j in variables)]
    return "".join(f"{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("counts", "in_row", "in_objective", "comment", "expected"),
    [
        ("3 5 1", [0, 1, 2], [0, 3, 4], "\t# AMPL", [0, 2, 4, 6]),
        ("3 5 1", [0, 1, 2], [0, 3, 4], "", [0, 2, 4, 6]),
        ("5 3 1", [0, 3, 4], [0, 1, 2], "\t# the objective's own come first", [0, 2, 4, 6]),
        # JuMP counts each group by itself.
        ("2 4 1", [0, 1], [0, 2, 3, 4], "", [0, 1, 4, 6]),
        ("3 3 1", [0, 3, 4], [0, 1, 2], "", [0, 2, 4, 6]),
    ],
)
def test_integers_come_last_in_each_group(tmp_path, counts, in_row, in_objective, comment, expected):
    (path := tmp_path / "model.nl").write_text(file_text(counts, "0 1 1 1 1", in_row, in_objective, comment))
    assert ga.read(path)._problem().integers.tolist() == expected


def test_binaries_come_before_other_linear_integers_and_lie_between_0_and_1(tmp_path):
    (path := tmp_path / "model.nl").write_text(file_text("1 1 1", "2 1 0 0 0", [0], [0], ""))
    problem = ga.read(path)._problem()
    assert problem.integers.tolist() == [4, 5, 6]
    assert (problem.lower[3:].tolist(), problem.upper[3:].tolist()) == ([-2, 0, 0, -2], [5, 1, 1, 5])


@pytest.mark.parametrize("integers", ["0 0 2 0 0", "0 0 1 1 0", "4 3 1 0 0", "0 99999999999999999999 0 0 0"])
def test_counts_that_do_not_fit_are_refused(tmp_path, integers):
    (path := tmp_path / "model.nl").write_text(file_text("1 1 1", integers, [0], [0], ""))
    with pytest.raises(ga.InputError, match="do not fit"):
        ga.read(path)
