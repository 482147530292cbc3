"""Tables as R, pandas and other tools write them. A doubtful one is refused, and a sure one is read."""

import bz2
import collections
import io
import lzma
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import refuel_dist as rd

pytestmark = pytest.mark.filterwarnings("error")
INPUTS = Path(__file__).with_name("inputs")
NAMES, VOLUMES, RATES = ("Van", "Car", "Bus"), [80, 45, 200], [9.5, 5.25, 31]
NAMELESS = ("P1", "P2", "P3")
THREE = (INPUTS / "three.csv").read_text()


def read(text, **options):
    return rd.read_fleet(io.StringIO(text), **options)


def planes(fleet):
    return fleet.names, fleet.volumes.tolist(), fleet.consumptions.tolist()


def frame(**more):
    return pd.DataFrame({"volume": VOLUMES, "consumption": RATES} | more, index=NAMES)


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "name",
    [
        *(path.name for path in sorted(INPUTS.glob("names_lost*"))),
        *("row_names_refused.txt", "three.feather", "three.csv.zip"),
    ],
)
def test_the_three_keep_their_names(name):
    assert planes(rd.read_fleet(INPUTS / name)) == (NAMES, VOLUMES, RATES)


WRITERS = {
    "printed": lambda table, file: file.write(table.to_string().encode()),
    "printed with a label": lambda table, file: file.write(table.rename_axis("make").to_string().encode()),
    "csv": lambda table, file: table.to_csv(file),
    "csv for R": lambda table, file: table.to_csv(file, index_label=False),
    "tsv for R": lambda table, file: table.to_csv(file, sep="\t", index_label=False),
    "numbered": lambda table, file: table.rename_axis("make").reset_index().to_csv(file),
    "parquet": lambda table, file: table.rename_axis("make").to_parquet(file),
    "feather": lambda table, file: table.to_feather(file),
    "workbook": lambda table, file: table.to_excel(file, startcol=2, startrow=3),
} | {
    orient: lambda table, file, orient=orient: table.to_json(file, orient=orient)
    for orient in ("columns", "index", "split", "table")
}


@pytest.mark.parametrize("writer", WRITERS)
def test_names_in_an_index_survive_each_of_pandas_writers(writer):
    WRITERS[writer](frame(), file := io.BytesIO())
    assert planes(rd.read_fleet(io.BytesIO(file.getvalue()))) == (NAMES, VOLUMES, RATES)


@pytest.mark.parametrize(
    "text",
    [
        "Model | Tank | Burn\n--- | ---: | :---:\nVan | 80 | 9.5\nCar | 45 | 5.25\nBus | 200 | 31\n",
        "| | Model | Tank | Burn |\n|--:|:--|--:|--:|\n| 0 | Van | 80 | 9.5 |\n| 1 | Car | 45 | 5.25 |\n"
        "| 2 | Bus | 200 | 31 |\n",
        '"name" "volume" "consumption"\n"1" "Van" 80 9.5\n"2" "Car" 45 5.25\n"3" "Bus" 200 31\n',
        "name,volume,consumption,due\nVan,80,9.5,1,\nCar,45,5.25,2,\nBus,200,31,3,\n",
        "name,capacity,consumption\nVan,80,9.5\nCar,45,5.25\nBus,200,31\n",
        "car,capacity (l),burn,seats\nVan,80,9.5,2\nCar,45,5.25,4\nBus,200,31,50\n",
    ],
)
def test_a_sure_reading_needs_no_warning(text):
    assert planes(read(text)) == (NAMES, VOLUMES, RATES)


def test_row_numbers_under_a_short_header_are_not_the_volumes():
    path = INPUTS / "row_names_shifted.tsv"
    with pytest.raises(rd.InputError, match="`row_names='yes'` or `row_names='no'`"):
        rd.read_fleet(path)
    assert planes(rd.read_fleet(path, row_names="yes")) == (NAMELESS, VOLUMES, RATES)
    assert planes(rd.read_fleet(path, row_names="no")) == (NAMELESS, [1, 2, 3], VOLUMES)


def test_rows_that_end_with_a_separator_have_no_row_names():
    assert planes(read("id,v,c,due\n1,80,9,7,\n2,45,5,8,\n")) == (("1", "2"), [80, 45], [9, 5])
    assert planes(read("v,c\n1,80,\n2,45,\n"))[1:] == ([1, 2], [80, 45])
    assert planes(read("v\tc\n80\t9\t\n45\t5\t\n"))[1:] == ([80, 45], [9, 5])
    assert planes(read("make,v,c,due\nA,80,9,7,\nB,45,5,8,\n")) == (("A", "B"), [80, 45], [9, 5])


@pytest.mark.parametrize(
    "text",
    ["make,tank,mpg\nVan,80,9,5\nCar,45,5,2\n", "v,c\n45,5,2\n80,9,5\n", "name v c\nA B 1 2\nC D 3 4\n"],
)
def test_an_unquoted_separator_in_every_row_is_not_taken_for_row_names(text):
    with pytest.raises(rd.InputError, match=r"put quotes.*`row_names='yes'`"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        (INPUTS / "cargo_as_tank.csv").read_text(),
        (INPUTS / "seats_as_tank.csv").read_text(),
        "bus,Capacity (persons),consumption\nA,50,30\n",
        "truck,MaxCapacityKg,km per l\nA,9000,3\n",
        "car,volume,mpg,horsepower\nA,90,30,100\n",
    ],
)
def test_payload_or_seats_are_not_taken_for_the_tank(text):
    with pytest.raises(rd.InputError, match=r"payload or seats|no volume"):
        read(text)
    assert read(text, volume_column=2).volumes[0] == float(text.splitlines()[1].split(",")[1])


def test_stacked_tables_are_refused_and_can_be_chosen():
    path = INPUTS / "two_tables.csv"
    with pytest.raises(rd.InputError, match=r"line 7: .*`instance=2` or `instance='all'`"):
        rd.read_fleet(path)
    assert len(rd.read_fleet(path, instance="all")) == 6
    optima = [rd.solve(rd.read_fleet(path, instance=k)).distance for k in (1, 2)]
    assert optima == pytest.approx([0.603684210526, 0.488571428571])
    with pytest.raises(rd.InputError, match="beyond its 2 table"):
        rd.read_fleet(path, instance=3)


def test_stacked_tables_may_have_titles_and_other_columns():
    text = "Fleet one\njob,p,w\nA,30,4\nB,20,9\n\nFleet two\ntask,w,p\nD,10,2\n"
    with pytest.raises(rd.InputError, match=r"line 7: is the header of another table; .*`instance=2`$"):
        read(text, skip_incomplete=True)
    assert planes(read(text, instance=1)) == (("A", "B"), [4, 9], [30, 20])
    assert planes(read(text, instance=2)) == (("D",), [10], [2])


def test_a_cell_that_is_no_single_number_is_named_or_passed_over():
    with pytest.raises(rd.InputError, match=r"line 3: economy is '17-19 km/l', a range.*column 'economy'"):
        rd.read_fleet(INPUTS / "range_in_cell.csv")
    fleet = rd.read_fleet(INPUTS / "range_in_cell.csv", skip_incomplete=True)
    assert (rd.solve(fleet).distance, fleet.input.rows_skipped) == (pytest.approx(1330.51094891), 1)
    assert len(read("v,c\n<5,1\n3 or 4,1\n2,electric\n1,1\n", skip_incomplete=True)) == 1


@pytest.mark.parametrize("skip", [False, True])
def test_a_column_of_flags_is_no_rate(skip):
    path = INPUTS / "flag_as_rate.csv"
    with pytest.raises(rd.InputError, match=r"`economy_column='Rated_Mileage'`$"):
        rd.read_fleet(path, skip_incomplete=skip)
    assert rd.solve(rd.read_fleet(path, economy_column="Rated_Mileage")).distance == pytest.approx(
        1772.21796461
    )


@pytest.mark.parametrize(
    ("row", "column"),
    [
        *((f"B,{cell},2,1", "Tank") for cell in ("", "-1", "x", "1e99", "inf")),
        *((f"B,2,{cell},1", "MPG") for cell in ("0", "-1", "n/a")),
        *(("B,2,2,1.5", "Count"), ("A,2,2,1", "Plane"), (",2,2,1", "Plane")),
    ],
)
def test_every_refusal_of_a_cell_names_its_column(row, column):
    with pytest.raises(rd.InputError, match=f"line 3: .* taken from column '{column}'"):
        read(f"Plane,Tank,MPG,Count\nA,1,1,1\n{row}\n")


def test_tables_in_memory():
    Plane = collections.namedtuple("Plane", "name volume consumption")
    rows = list(map(Plane, NAMES, VOLUMES, RATES))
    mixed = [1, "two", None]
    tables = [
        frame(),
        frame(note=mixed),
        frame(note=mixed).convert_dtypes(),
        {"name": NAMES, "volume": np.array(VOLUMES), "consumption": pd.Series(RATES), "note": mixed},
        rows,
        [row._asdict() for row in rows],
        (row._asdict() for row in rows),
        [Plane._fields, *map(tuple, rows)],
        np.rec.fromrecords(rows, names=Plane._fields),
    ]
    for table in tables:
        assert planes(rd.Fleet.from_table(table)) == (NAMES, VOLUMES, RATES)
    assert rd.Fleet.from_table(frame().reset_index(drop=True).iloc[[2, 0]]).names == ("P1", "P2")


def test_a_masked_cell_is_missing():
    masked = np.ma.array(VOLUMES, mask=[0, 1, 0])
    with pytest.raises(rd.InputError, match=r"plane 2 \('Car'\): its volume is masked"):
        rd.Fleet(masked, RATES, NAMES)
    for more in ({}, {"note": [1, "two", None]}):
        table = {"volume": masked, "consumption": RATES} | more
        assert rd.Fleet.from_table(table, skip_incomplete=True).volumes.tolist() == [80, 200]
    assert len(rd.Fleet(np.ma.array(VOLUMES), RATES)) == 3


def test_open_and_packed_files():
    content = THREE.encode()
    files = [
        *map(io.BytesIO, (bz2.compress(content), lzma.compress(content), pa.compress(content, "zstd"))),
        zipped({"README.txt": "Cars", "data/cars.txt": THREE, "__MACOSX/._cars.txt": ""}),
        zipped({"cars.xlsx": (INPUTS / "names_lost_b2.xlsx").read_bytes()}),
    ]
    for file in files:
        assert planes(rd.read_fleet(file)) == (NAMES, VOLUMES, RATES)
    for mode in ("r", "rb"):
        with open(INPUTS / "three.csv", mode) as file:
            assert rd.solve(file).dropout_order == ["Bus", "Van", "Car"]
    with pytest.raises(rd.InputError, match=r"three.csv: cannot be read"):
        rd.read_fleet(file)
    two = {"a.csv": "v,c\n1,2\n", "b.csv": THREE}
    with pytest.raises(rd.InputError, match=r"choose with `sheet='a.csv'` or `sheet='b.csv'`"):
        rd.read_fleet(zipped(two))
    assert rd.read_fleet(zipped(two), sheet="b.csv").names == NAMES


@pytest.mark.parametrize("name", ["three.feather", "three.csv.zip"])
def test_a_file_that_is_cut_short_is_refused(name):
    content = (INPUTS / name).read_bytes()
    for length in range(8, len(content) - 1, 37):
        with pytest.raises(rd.InputError, match="damaged"):
            rd.read_fleet(io.BytesIO(content[:length]))


def test_yaml_is_refused_as_yaml():
    with pytest.raises(rd.InputError, match="is YAML"):
        rd.read_fleet(INPUTS / "three.yaml")


def test_what_the_release_stored_for_a_table_whose_names_it_lost_still_opens():
    stored = INPUTS.parents[1] / "stored" / "format-1-5df090d-names-lost"
    fleet, result = rd.read_fleet(INPUTS / "names_lost.md"), rd.Result.load(stored / "result.json")
    assert result.dropout_order == ["P3", "P1", "P2"]
    assert rd.check(fleet, result, strict=True).ok
    assert rd.plan(fleet, result).num_rows == 3
    assert rd.solve(fleet, start=result).start_distance == result.distance


def test_and_its_run_folder_resumes(tmp_path):
    stored = INPUTS.parents[1] / "stored" / "format-1-5df090d-names-lost"
    shutil.copytree(stored / "run", tmp_path / "run")
    result = rd.solve(INPUTS / "names_lost.md", eps="1/2", search="lp", run_dir=tmp_path / "run")
    assert (result.status, sorted(result.dropout_order)) == ("exhausted", sorted(NAMES))
