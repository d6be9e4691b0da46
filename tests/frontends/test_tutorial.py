"""The tutorial's code runs in a real notebook, and prints what the page shows."""

import re
from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
pytest.importorskip("ipykernel")
pytest.importorskip("matplotlib")

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
STEPS = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", PAGE, re.DOTALL)
DISPLAYED = ("result", "answer", "span", "ga.explain(cramped)", "result.plot();")
NUMBER = r"\d+\.?\d*(?:e[-+]\d+)?"


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    cells = [nbformat.v4.new_code_cell(code) for code in (*(code for code, _ in STEPS), *DISPLAYED)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
            patch.setenv(name, str(folder))
        patch.delenv("MPLBACKEND", raising=False)
        resources = {"metadata": {"path": str(folder)}}
        nbclient.NotebookClient(notebook, timeout=900, startup_timeout=300, resources=resources).execute()
    return [cell.outputs for cell in notebook.cells]


def words_and_numbers(text):
    """Without the lines that depend on the path that a proof takes."""
    text = re.sub(r"^(time|gap|violation) .*$", "", text, flags=re.MULTILINE)
    return re.sub(NUMBER, "#", text).split(), [float(number) for number in re.findall(NUMBER, text)]


def test_each_step_prints_what_the_page_shows(outputs):
    assert sum(bool(shown) for _, shown in STEPS) == 4
    for (_, shown), cell in zip(STEPS, outputs, strict=False):
        printed = "".join(output.text for output in cell if output.get("name") == "stdout")
        (words, numbers), (shown_words, shown_numbers) = map(words_and_numbers, (printed, shown))
        assert words == shown_words and numbers == pytest.approx(shown_numbers, rel=1e-2)


def test_answers_display_as_tables_and_pictures(outputs):
    *tables, picture = (cell[-1].data for cell in outputs[len(STEPS) :])
    expected = ("0.5% per 1%", "holds (proved)", "proved limit", "raise from 0.07")
    assert all(text in data["text/html"] for text, data in zip(expected, tables, strict=True))
    assert "image/png" in picture
