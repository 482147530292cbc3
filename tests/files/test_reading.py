"""A file as people save it gives the same fleet as a clean one, or says what is wrong and where."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from refuel_dist import Fleet, InputError, read_fleet, solve
from tests.fleets import REFERENCE, needs_reference

CLEAN = "name,volume,consumption\nZoë,1200.5,2\nBig one,30000,0.25\n"
NAMES, VOLUMES, RATES = ("Zoë", "Big one"), [1200.5, 30000], [2, 0.25]
COLUMNS = {"name": list(NAMES), "volume": VOLUMES, "consumption": RATES}
RECORDS = pd.DataFrame(COLUMNS).to_dict("records")


def contents(fleet):
    return fleet.names, fleet.volumes.tolist(), fleet.consumptions.tolist()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "fleet").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_fleet(tmp_path / "fleet", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\r\r\n", "\n,,\n", ",\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ", "   ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("Zoë", "Zoe\u0308").replace("Big one", "Big\u00a0one"),
        "sep=;\nname;volume;consumption\nZoë;1.200,5;2\nBig one;30.000;0,25\n",
        "name;volume;consumption\nZoë;1 200,5;2\nBig one;30'000;0,25",
        'name,volume,consumption\nZoë,"1,200.5",2\n"Big one","30,000",2.5E-1\n',
        'name volume (kg) burn [kg/km]\nZoë 1200.5 2\n"Big one" 30000 0.25\n',
        'Our fleet, 2026\n\n# the 12" one is out\n' + CLEAN + "# Old,5,5\n// done\n",
        "Notes,BURN (kg/km), Plane ,Tank [kg],no\nx,2,Zoë,1200.5,1\n,0.25,Big one,30000,2\n",
        "# name,volume,consumption\n" + CLEAN.split("\n", 1)[1],
        "id,name,weight,Processing_Time\n-,,(kg),(s)\n7,Zoë,1200.5,2\n8,Big one,30000,0.25\n",
        "Make,w,p\nZoë,1200.5,2\nBig one,30000,0.25\n",
        "name,fuel,mpg\nZoë,1200.5,0.5\nBig one,30000,4\n",
        json.dumps(RECORDS),
        json.dumps({"title": "ours", "planes": RECORDS}),
        json.dumps(COLUMNS),
        json.dumps({row["name"]: {"v": row["volume"], "c": str(row["consumption"])} for row in RECORDS}),
        "\n".join(map(json.dumps, RECORDS)),
        *(pd.DataFrame(COLUMNS).to_json(orient=orient) for orient in ("columns", "split", "index", "table")),
        pd.DataFrame(COLUMNS).to_parquet(),
    ],
    ids=lambda _: "",
)
def test_the_same_fleet_in_any_form(read, content):
    assert contents(read(content)) == (NAMES, VOLUMES, RATES)


def test_legacy_code_pages_are_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="cp1252.*`encoding"):
        assert read(CLEAN.encode("cp1252")).names == NAMES
    assert read(CLEAN.replace("Zoë", "Ту").encode("cp1251"), encoding="cp1251").names[0] == "Ту"


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for row in (
        ["Our fleet"],
        [],
        [None, "Name", "Tank", "Rate"],
        [None, 747, 1200.5, "2"],
        [None, "B", 3, 1],
    ):
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book.save(tmp_path / "fleet.xlsx")
    assert contents(read_fleet(tmp_path / "fleet.xlsx")) == (("747", "B"), [1200.5, 3], [2, 1])
    book.copy_worksheet(book["Data"])["C5"] = -3
    book.save(tmp_path / "fleet.xlsx")
    with pytest.raises(InputError, match="`sheet"):
        read_fleet(tmp_path / "fleet.xlsx")
    with pytest.raises(InputError, match="'Data Copy', row 5: volume is -3"):
        read_fleet(tmp_path / "fleet.xlsx", sheet="Data Copy")


@pytest.mark.parametrize(
    ("content", "option", "settled", "expected"),
    [
        ("10 2\n30 4\n", "`volume_column", {"volume_column": 2, "consumption_column": "1"}, [2, 4]),
        ("A,10,2\nB,30,4\n", "`volume_column", {"volume_column": 2, "consumption_column": 3}, [10, 30]),
        ("fuel,weight,c\n1,2,3\n", "`volume_column", {"volume_column": "FUEL"}, [1]),
        ("x,y\n1,2\n", "`consumption_column", {"volume_column": "y", "consumption_column": "x"}, [2]),
        ("v,c,mpg\n1,2,3\n", "`consumption_column", {"economy_column": "mpg"}, [1]),
        ("v,c\n10,2\n30,4\n40,6\n", "`last_row", {"last_row": "total"}, [10, 30]),
        ("v,c,units\n10,2,2\n30,4,1\n", "`count_column", {"count_column": "units"}, [10, 10, 30]),
        ("v,c,units\n10,2,2\n30,4,1\n", "`count_column='none'", {"count_column": "none"}, [10, 30]),
        ('v,c\n"1,234",2\n', "`decimal", {"decimal": "comma"}, [1.234]),
        ("v;c\n1.234;2\n", "`decimal", {"decimal": "comma"}, [1234]),
        ("name,v,c\nA,1,2\n#B,3,4\n", "`hash_rows", {"hash_rows": "planes"}, [1, 3]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, option, settled, expected):
    with pytest.raises(InputError, match=option):
        read(content)
    assert read(content, **settled).volumes.tolist() == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "has no planes"),
        ("A,1,0\n", "line 2: consumption is 0; it must be positive"),
        ("\nA,1,1\nB,-1,1\n", "line 4: volume is -1"),
        ("A,nan,1\n", "line 2: volume is NaN"),
        ("A,1,inf\n", "line 2: consumption is inf"),
        ("A,1,1\nA,2,2\n", "line 3: the name 'A' is repeated"),
        ("A,lots,1\nB,1,1\n", "line 2: volume is 'lots'"),
        ("A,1,1\nB,1\n", "line 3: consumption is empty"),
        ("A,1,5,2,5\n", "line 2: has 5 cells"),
        ('A,"1,5",2.5\n', "line 2: .* decimal mark"),
        (",1,1\n", "line 2: the name is empty"),
        ("A,1e60,1\n", "line 2: volume is 1e.60; it must lie between"),
        ("A,1e-999,1\n", "line 2: volume .* must lie between"),
    ],
)
def test_a_fault_is_named_with_its_place(read, rows, message):
    with pytest.raises(InputError, match=message):
        read("name,volume,consumption\n" + rows)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\x89PNG\0\0\x01",
        b"PAR1junk",
        b"PK\x03\x04junk",
        "[]",
        "{}",
        "[1, 2]",
        '[{"v": true, "c": 1}]',
        "[" * 9999,
    ],
    ids=lambda content: repr(content[:9]),
)
def test_junk_is_refused_in_one_line(read, content):
    with pytest.raises(InputError) as error:
        read(content)
    assert re.fullmatch(r".*fleet[:,] .*", str(error.value))


def test_counts_repeat_rows_and_are_limited_before_memory_is_taken(read):
    assert read("name,v,c,count\nA,1,2,2\nB,3,4,0\n#3,5,6,1\n").names == ("A #1", "A #2", "#3")
    for count, message in (
        ("1e12", "more than the limit"),
        ("inf", "more than the limit"),
        ("1.5", "count is 1.5"),
    ):
        with pytest.raises(InputError, match=message):
            read(f"v,c,count\n1,2,{count}\n")
    with pytest.raises(InputError, match="more rows than the limit"):
        read("v,c\n" + "1,1\n" * 10_001_000)


def test_fleets_from_lists_arrays_and_tables():
    tables = (COLUMNS, pa.table(COLUMNS), pd.DataFrame(COLUMNS), pd.DataFrame(COLUMNS).set_index("name"))
    fleets = [Fleet(VOLUMES, np.array(RATES), NAMES), *map(Fleet.from_table, tables)]
    fleets.append(Fleet(pa.array(VOLUMES), pd.Series(RATES), pa.array(NAMES)))
    assert {str(contents(fleet)) for fleet in fleets} == {str((NAMES, [1200.5, 30000.0], [2.0, 0.25]))}
    assert fleets[0].distance(NAMES) == pytest.approx(1200.5 / 2.25 + 30000 / 0.25)
    for volumes, rates in (([], []), ([1], [1, 2]), ([[1]], [[1]]), (["x"], [1]), ([1], [None]), (1, 1)):
        with pytest.raises(InputError):
            Fleet(volumes, rates)


def test_a_table_of_cars_as_r_writes_it(tmp_path):
    (path := tmp_path / "cars.csv").write_text(
        '"","Type","Price","MPG.city","MPG.highway","Fuel.tank.capacity","Luggage.room","Make"\n'
        '"1","Small",9.5,30,40,10,11,"Alder Wren"\n'
        '"2","Van",21,15,20,25,NA,"Birch Hauler"\n'
        '"3","Midsize",17.2,20,25,16.5,14,"Cedar 300"\n'
    )
    columns = {"name_column": "Make", "volume_column": "Fuel.tank.capacity", "economy_column": "MPG.highway"}
    fleet = read_fleet(path, **columns)
    assert fleet.names == ("Alder Wren", "Birch Hauler", "Cedar 300")
    assert fleet.volumes.tolist() == [10, 25, 16.5]
    assert fleet.consumptions.tolist() == [1 / 40, 1 / 20, 1 / 25]


@needs_reference
def test_the_cars_as_published():
    columns = {"name_column": "Make", "volume_column": "Fuel.tank.capacity", "economy_column": "MPG.highway"}
    assert round(solve(read_fleet(REFERENCE / "as-published/cars93.csv", **columns)).distance, 4) == 2932.6536


def test_a_table_that_was_copied_with_its_markdown_fence(read):
    fleet = read("```csv\nname,volume,consumption\nA,60,1\nB,90,1.7\n```\n")
    assert contents(fleet) == (("A", "B"), [60, 90], [1, 1.7])


def test_a_sheet_reads_the_same_whichever_library_it_suits(tmp_path):
    """A formula on another sheet sends the whole workbook to openpyxl."""
    book, fleets = openpyxl.Workbook(), []
    for row in (["name", "volume", "consumption"], [747, 5, "2"], [], [" B ", 3.5, 1], ["Total", 8.5, 3]):
        book.active.append(row)
    for formula in (None, "=1+1"):
        book.create_sheet()["A1"] = formula
        book.save(tmp_path / "fleet.xlsx")
        fleets.append(read_fleet(tmp_path / "fleet.xlsx"))
    assert [contents(each) for each in fleets] == [(("747", "B"), [5, 3.5], [2, 1])] * 2
    assert fleets[0].input == fleets[1].input and fleets[0].input.rows_skipped == 1
