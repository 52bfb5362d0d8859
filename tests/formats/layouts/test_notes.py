"""Whatever a layout's tables or flags hold is used, or named."""

from pathlib import Path

import pytest
from openpyxl import Workbook

from mdaqap import read_layout, solve
from tests.helpers import refuse, succeed

TABLES = {
    "locations": "name,x,y / near,0,0 / middle,1,0 / far,50,0",
    "flows": "from,to,trips / Office,Lab,5",
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files(**tables):
    for name, text in (TABLES | tables).items():
        Path(f"{name}.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
    return {name: f"{name}.csv" for name in TABLES | tables}


def best(floor_distance=None, **tables):
    problem = read_layout(**files(**tables), floor_distance=floor_distance)
    return solve(problem, iterations=200).costs.tolist()


def notes(*flags, **tables):
    named = [f"--{name}={file}" for name, file in files(**tables).items()]
    return succeed("inspect", *named, *flags).err


@pytest.mark.parametrize("name", ["#1 Lab", "# 1", "#", "#A-3", "Total"])
def test_a_full_row_is_data_whatever_it_starts_with(name):
    flows = f"# Counted in May, by hand / from,to,trips / Office,{name},2 / {name},Office,3"
    rules = f"facility,rule,other,distance / Office,in,near / # a remark / {name},in,far"
    assert best(flows=flows, rules=rules) == [[250]]


@pytest.mark.parametrize("heading", ["Floor no.", "FLOOR NUMBER", "Level #", "Storey"])
def test_floors_under_other_headings(heading):
    assert best(100, locations=f"name,x,y,{heading} / a,0,0,0 / b,1,0,1") == [[505]]


def test_areas_under_other_headings():
    locations = "name,x,y,Usable area (m²) / a,0,0,30 / b,1,0,10 / c,9,0,30"
    assert best(locations=locations, facilities="name,Required area / Office,20 / Lab,20") == [[45]]


@pytest.mark.parametrize("heading", ["day", "time"])
def test_amounts_headed_as_a_period(heading):
    assert best(flows=f"from,to,{heading} / Office,Lab,7") == [[7]]
    assert f"'{heading} amount'" in notes(flows=f"from,to,trips,{heading} / Office,Lab,7,2")


@pytest.mark.parametrize(
    ("flags", "tables", "saying"),
    [
        ([], {"locations": "name,x,y,Etage / a,0,0,0 / b,1,0,1"}, "column 'Etage'"),
        ([], {"rules": "facility,rule,other,weight / Lab,in,far,3"}, "column 'weight'"),
        ([], {"rules": "facility,rule,other,distance / Lab,in,far,3"}, "3 was not used"),
        ([], {"facilities": "name,area / Office, / Lab, / Total,0"}, "row 4, which is a total"),
        (["--floor-distance=9"], {}, "--floor-distance was not used"),
        (["--scale=6,5,4,3,2,1"], {}, "--scale was not used"),
        ([], {"flows": "from,to,trips / Hall,2,1 / Hall,²,1"}, "'²' and '2' for one"),
        ([], {"flows": "from,to,trips / Hall,Ward 11,1 / Hall,Ward 1 1,1"}, "'Ward 1 1' and"),
        ([], {"flows": "from,to,trips / Hall,IT,1 / Hall,It,1"}, "'It' and 'IT' for one"),
    ],
)
def test_what_is_not_used_as_written_is_named(flags, tables, saying):
    assert saying in notes(*flags, **tables)


def test_plain_tables_get_no_note():
    assert notes(locations="name,x,y,notes / a,0,0,dark / b,1,0,") == ""


@pytest.mark.parametrize(
    ("titles", "saying"),
    [(["Rooms", "Trips"], "'locations'"), (["locations", "flows", "Location"], "two sheets")],
)
def test_a_workbook_with_other_sheets(titles, saying):
    book = Workbook()
    book.remove(book.active)
    for title, text in zip(titles, [*TABLES.values(), TABLES["locations"]], strict=False):
        sheet = book.create_sheet(title)
        for row in text.split(" / "):
            sheet.append(row.split(","))
    book.save("book.xlsx")
    refuse("inspect", "book.xlsx", saying=saying)
