import re

import pytest

from sweep import InputError

CLEAN = "case,tax,weeks,strict,region\nlow,0.125,1200,true,Zürich\nhigh,0.5,4,false,007\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [
    {"tax": 0.125, "weeks": 1200, "strict": True, "region": "Zürich"},
    {"tax": 0.5, "weeks": 4, "strict": False, "region": "007"},
]
SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"'),
    "separator line": "sep=;\n" + EUROPEAN,
    "spaces": CLEAN.replace(",", " , "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "title": 'Plans, "draft" 2; tax\n\n' + CLEAN,
    "title that is a name": "Tax,,,,\n" + CLEAN,
    "capitals": CLEAN.replace("case,tax", "Case,TAX").replace("true", "TRUE"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "quoted": "".join('"' + line.replace(",", '" ,"') + '"\n' for line in CLEAN.splitlines()),
    "notes": CLEAN.replace("region", "region,Remarks").replace("007", "007,check this"),
    "pandas index": CLEAN.replace("case,", ","),
    "repeated header": CLEAN.replace("high", CLEAN.splitlines()[0] + "\nhigh"),
}


@pytest.fixture
def cases(project, read):
    def cases(content):
        content = content if isinstance(content, bytes) else content.encode()
        (project.folder / "plans.csv").write_bytes(content)
        return read('cases = "plans.csv"')

    return cases


@pytest.mark.parametrize("name", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(cases, name):
    grid = cases(SAVED[name])
    assert grid.axes[0].labels.tolist() == ["low", "high"]
    assert [grid.point([i]) for i in (0, 1)] == EXPECTED


def test_whole_numbers_stay_whole_in_any_cell_format(cases):
    assert cases("x\n1.00\n2.00\n").axes[0].columns["x"].dtype.kind == "i"


def test_one_column_may_have_decimal_commas(cases):
    assert cases("tax\n0,5\n1\n").axes[0].columns["tax"].tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1,250;2\n", "line 2: 1,250 may be a decimal or a number of thousands"),
        ("x;y\n1.250;2\n", "line 2: 1.250 may be"),
        ("x;y\n0,5;2\n0.5;2\n", "line 3: 0.5 and 0,5 (line 2) use different decimal marks"),
        ("x,y\n0,5,2\n", "line 2: '2' is in a column with no header"),
        ("x,y\n1,2\n3\n", "line 3: y is empty"),
        ("x,y\n1,2\nTotal,2\n", "line 3: x is 'Total', which is not a plain number"),
        ("case,x\na,1\nb,2\nTotal,3\n", "line 4 looks like a row of totals"),
        ("tax\n5%\n", "line 2: tax is '5%'"),
        ("tax\n0.5\n\n2\n", "line 4: tax is 2.0, but must be"),
        ("strict\nmaybe\n", "not true or false"),
        ("x,X\n1,2\n", "line 1: x heads two columns"),
        ("x,wekes\n1,2\n", "line 1: wekes is not a parameter of m. Did you mean weeks?"),
        ("case,x\na,1\na,2\n", "line 3: the case 'a' is on line 2 too"),
        ('x,region\n1,"a\n2,b\n', "Check its quotes"),
        ("x,y\n", "has no cases"),
        ("", "is empty"),
        (b"PK\x03\x04...", "workbook"),
    ],
)
def test_doubtful_tables_are_refused_with_the_line(cases, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        cases(content)
