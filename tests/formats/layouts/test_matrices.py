import csv

import numpy as np
import pytest
from openpyxl import Workbook

from mdaqap import InputError, read_layout
from mdaqap.errors import Notice
from mdaqap.formats.tables.cells import read_sheet
from mdaqap.formats.tables.square import find_matrix
from tests.formats.resaving import survives_damage
from tests.helpers import ROOT, refuse, succeed

CLEAN = ",A,B,C\nA,0,1.5,2000\nB,3,0,4\nC,5,6,0\n"
VALUES = [[0, 1.5, 2000], [3, 0, 4], [5, 6, 0]]


def read_matrix(source):
    return find_matrix(source, read_sheet(source))


@pytest.fixture
def sheet(tmp_path):
    def write(content, name="sheet.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return write


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
        CLEAN.replace("2000", '"2,000"'),
        CLEAN.replace("2000", "2.0e+03"),
        CLEAN.replace(",", " , "),
        "Distances, in metres\n\n" + CLEAN,
        "Distances,,,\n,,,\n" + CLEAN + ",,,\nSource: survey,,,\n",
        "# exported\n" + CLEAN,
        "from/to" + CLEAN,
        CLEAN[1:],
        "".join(f",{line},\n" for line in CLEAN.splitlines()),
        ",c,a,b\nA,2000,0,1.5\nB,4,3,0\nC,0,5,6\n",
        "A,B,C\n0,1.5,2000\n3,0,4\n5,6,0\n",
        CLEAN.partition("\n")[2],
    ],
    ids=ascii,
)
def test_a_sheet_as_people_save_it(sheet, content):
    matrix = read_matrix(sheet(content))
    assert matrix.labels == ["A", "B", "C"]
    assert matrix.values.tolist() == VALUES


def test_sheets_with_numbered_labels_or_none(sheet):
    assert read_matrix(sheet(",101,102\n101,0,7\n102,7,0\n")).labels == ["101", "102"]
    for content in ("0,1.5,2000\n3,0,4\n5,6,0\n", "Title\n0 1.5  2000\n 3 0 4\n5 6 0\n"):
        matrix = read_matrix(sheet(content))
        assert (matrix.labels, matrix.values.tolist()) == (None, VALUES)


def test_totals_are_left_out_and_said_to_be(sheet):
    with pytest.warns(Notice, match="left out the"):
        matrix = read_matrix(sheet(",A,B,Total\nA,0,1,1\nB,2,0,2\nTotal,2,1,3\n"))
    assert matrix.values.tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace(",4", ",four"), "row 3, column 4: 'four'"),
        (CLEAN.replace("C,5", "Cc,5"), "no 'Cc'. Did you mean 'C'"),
        (CLEAN.replace("B", "a"), "twice"),
        (CLEAN.rpartition("C,5")[0], "only the header has 'C'"),
        (',A,B\nA,0,"1,234"\nB,2,0\n', "decimals or thousands"),
        (";A;B\nA;0;1.234\nB;2;0\n", "decimals or thousands"),
        (",3,4\n3,,6\n4,6,\n", "numbered labels or values"),
        (",3,4\n,,6\n,,\n", "triangle with no labels"),
        (",A,B,C\nA,0,1,\nB,1,0,2\nC,,2,0\n", "no distance between 'A' and 'C'"),
        ("\n", "empty"),
        ("0," * 2000, "limit of 1,000"),
    ],
    ids=lambda value: ascii(value[:30]),
)
@pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
def test_ambiguous_and_wrong_sheets_are_refused(sheet, content, words):
    with pytest.raises(InputError, match=f"sheet.csv: .*{words}"):
        read_layout(sheet(content), sheet(CLEAN, "flows.csv"))


def test_labels_may_come_last_and_remarks_are_left_out(sheet):
    with pytest.warns(Notice, match="column 'Remarks'"):
        matrix = read_matrix(sheet("C,B,A,,Remarks\n2000,1.5,0,A,new\n4,0,3,B,\n0,6,5,C,old\n"))
    assert (matrix.values.tolist(), matrix.labels) == (VALUES, ["A", "B", "C"])


def test_half_filled_sheets_say_how_they_were_read(sheet):
    half = ",A,B,C\nA,,1,2\nB,,,3\nC,,,\n"
    with pytest.warns(Notice) as notices:
        problem = read_layout(sheet(half), sheet(half, "flows.csv"))
    assert "same both ways" in str(notices[0].message)
    assert "counted once" in str(notices[1].message)
    assert problem.distances.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
    assert problem.flows[0].tolist() == [[0, 1, 2], [0, 0, 3], [0, 0, 0]]


def test_flows_are_matched_by_label(sheet):
    first, second = sheet(",X,Y\nX,0,1\nY,2,0\n", "1.csv"), sheet(",y,x\ny,0,7\nx,5,0\n", "2.csv")
    problem = read_layout(sheet(CLEAN), [first, second])
    assert problem.flows[:, :2, :2].tolist() == [[[0, 1], [2, 0]], [[0, 5], [7, 0]]]
    assert problem.decode([2, 0, 1]) == {"X": "C", "Y": "A"}
    with pytest.raises(InputError, match=r"3\.csv: .* has no 'Y'"):
        read_layout(sheet(CLEAN), [first, sheet(",X,Z\nX,0,1\nZ,2,0\n", "3.csv")])


def test_xlsx(tmp_path):
    book, path = Workbook(), tmp_path / "book.xlsx"
    book.active.append([None, "=1+1"])
    page = book.create_sheet("metres")
    for row in [
        ["Title"],
        [],
        [None, *"ABC"],
        *([name, *row] for name, row in zip("ABC", VALUES, strict=True)),
    ]:
        page.append(row)
    book.save(path)
    assert read_matrix(f"{path}:metres").values.tolist() == VALUES
    with pytest.raises(InputError, match="no saved values"):
        read_matrix(str(path))
    with pytest.raises(InputError, match="Did you mean 'metres'"):
        read_matrix(f"{path}:meters")


@pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
@pytest.mark.slow
def test_damage_gives_a_result_or_our_own_error(read):
    for content in (CLEAN, "0,1\n2,0\n", ",Total\nTotal,1\n"):
        assert survives_damage(read, content.encode(), lambda path: read_layout(path, path)) > 30


def test_the_example_is_answered_in_its_own_names(tmp_path):
    rooms, patients, staff = (
        ROOT / f"instances/clinic/{name}.csv" for name in ("rooms", "patients", "staff")
    )
    files = ["--distances", rooms, "--flows", patients, "--flows", staff]
    done = succeed("solve", *files, "--iterations", 50_000, "--out", tmp_path / "f.csv")
    assert "best staff" in done.out
    assert "Pharmacy" in done.out

    def table(path):
        with path.open() as file:
            return {row[""]: row for row in csv.DictReader(file)}

    metres, trips = table(rooms), table(staff)
    with (tmp_path / "f.csv").open() as file:
        layouts = list(csv.DictReader(file))
    assert len(layouts) > 5
    for at in layouts:
        walked = sum(float(trips[a][b]) * float(metres[at[a]][at[b]]) for a in trips for b in trips)
        assert walked == float(at["f2"])
    refuse("solve", *files, "--out", staff, saying="already an input")


def test_a_label_cannot_become_a_formula(sheet, tmp_path):
    path = sheet(CLEAN.replace("A", "=1+1"))
    succeed(
        "solve",
        "--distances",
        path,
        "--flows",
        path,
        "--iterations",
        50,
        "--out",
        tmp_path / "f.csv",
    )
    cells = np.ravel(list(csv.reader((tmp_path / "f.csv").read_text().splitlines()))).tolist()
    assert cells.count("'=1+1") == 2
    assert "=1+1" not in cells
