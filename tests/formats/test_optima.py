import pytest

from globalal.errors import InputError
from globalal.formats.optima import read_optima


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_optima(tmp_path / "a.csv")

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,objective\na,-1234.5\nb,infeasible\n", "utf-8"),
        ("NAME;Objective\r\n\r\na;-1234,5\r\n;\r\nb;Infeasible\r\n;\r\n", "utf-8-sig"),
        ("sep=;\nKnown optima;;\n\n Model ;Note;Optimal value\na;größer;-1.234,50\nb;;infeasible", "cp1252"),
        ("name\tstatus\tobjective\ra\toptimal\t\u22121\xa0234,5\rb\tINFEASIBLE\r", "utf-16"),
        ('"objective", "name"\n"-1,234.5", "a"\n# a comment\ninfeasible,b,,\n', "utf-8"),
        ("name;objective\na;-1,2345E+03\nb;infeasible\n", "utf-8"),
    ],
)
def test_spreadsheet_spellings(read, text, encoding):
    assert read(text, encoding) == {"a": -1234.5, "b": None}


@pytest.mark.parametrize(
    ("cells", "value"), [("1,234", 1.234), ("1.234", 1.234), ("1.234\nb;0,5", 1234), ("1,234\nb;0.5", 1234)]
)
def test_the_column_decides_the_decimal_mark(read, cells, value):
    assert read(f"name;objective\na;{cells}")["a"] == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "header"),
        ("name,objective\n", "no model"),
        ("name,objective,objective\na,1,2", "two columns"),
        ("name,objective\na,1,5", "line 2 has more cells"),
        ('name,objective\na,"1,234"', "could be 1.234 or 1234"),
        ("name,objective\na,1\na,2", "line 3 repeats"),
        ("name,objective\n,1", "names no model"),
        ("name,objective\né,1", "UTF-8"),
        *(
            (f"name,objective\na,{cell}", "must be a number")
            for cell in ("", "nan", "1e999", "-", "5%", "#N/A")
        ),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, "cp1252")
