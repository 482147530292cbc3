"""Tables in the layouts, and with the labels and flaws, that public ones have."""

import gzip
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from refuel_dist import InputError, Result, read_fleet, solve, sweep
from tests.processes import refuel

INPUTS = Path(__file__).with_name("inputs")
THREE = [60, 90, 150], [1, 1.7, 2.2]


def columns(volume, consumption, **more):
    return {"volume_column": volume, "consumption_column": consumption} | more


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "fleet").write_text(text)
        return read_fleet(tmp_path / "fleet", **options)

    return read


@pytest.mark.parametrize(
    ("name", "options", "volumes", "rates"),
    [
        ("weight_taken_no_options.csv", {}, [10.5, 16, 24], [1 / 41, 1 / 29, 1 / 22]),
        (
            "weight_taken_as_volume.csv",
            {"economy_column": "RoadMPG"},
            [10.5, 16, 24],
            [1 / 41, 1 / 29, 1 / 22],
        ),
        ("error_rows.xlsx", {"skip_incomplete": True}, [60, 150], [1, 2.2]),
        ("repeated_labels.parquet", columns(2, 3), [1, 2, 3], [9, 20, 3]),
        ("size_line_two_columns.txt", columns(2, 1, size_line="yes"), [6, 11, 4], [14, 9, 21]),
        ("size_line_two_columns.txt", columns(2, 1, size_line="no"), [2, 6, 11, 4], [3, 14, 9, 21]),
        ("size_line_wide_rows.txt", columns(3, 2), [6, 11, 4], [14, 9, 21]),
        ("transposed_labelled.csv", {}, [7, 5, 11], [4, 9, 6]),
        ("transposed_labelled.csv", columns(3, 2), [7, 5, 11], [4, 9, 6]),
        ("transposed_with_count.txt", columns(3, 1, transpose=True), [4, 9, 2, 6, 3], [13, 42, 8, 27, 35]),
        ("vectors_one_instance.txt", columns(2, 1, transpose=True), [3, 8, 2, 6, 9], [12, 31, 7, 45, 19]),
        ("vectors_two_instances.txt", {"wt_jobs": 5, "instance": 2}, [4, 1, 7, 5, 2], [22, 5, 14, 38, 27]),
        ("wrong_delimiter.csv", columns(2, 3), [30, 88], [6, 15]),
        ("missing_values.csv", {"skip_incomplete": True}, [10.5, 13], [1 / 41, 1 / 35]),
        ("units_in_cells.csv", {}, [38, 52, 70], [1 / 19.5, 1 / 14, 1 / 9.5]),
        *(
            (name, {}, *THREE)
            for name in ("timestamp_first.parquet", "compressed.csv.gz", "folder.parquet", "stray_cell.xlsx")
        ),
    ],
)
def test_the_right_reading(name, options, volumes, rates):
    fleet = read_fleet(INPUTS / name, **options)
    assert (fleet.volumes.tolist(), fleet.consumptions.tolist()) == (volumes, rates)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("error_rows.xlsx", {}, "row 3: volume is '#N/A'.*`skip_incomplete"),
        ("transposed_with_count.txt", columns(3, 1), "line 1: says that there are 5 .*`transpose"),
        ("vectors_two_instances.txt", {}, "`wt_jobs"),
        ("vectors_two_instances.txt", {"wt_jobs": 5}, "2 instances; choose one.*`instance"),
        ("size_line_two_columns.txt", columns(2, 1), "`size_line='yes'`"),
        ("vectors_two_instances.txt", {"wt_jobs": 4}, "a multiple of 12"),
        ("missing_values.csv", {}, "line 3: volume is empty.*`skip_incomplete"),
        ("repeated_names.csv", {}, "`number_repeats"),
        ("column_list_cut.csv", {}, "'Thirst'"),
        *(
            (name, options, "not one table")
            for name in ("blocks_of_instances.txt", "sections.instance", "tuples_opl.dat")
            for options in ({}, columns(2, 1))
        ),
    ],
)
def test_a_refusal_names_the_way_on(name, options, message):
    with pytest.raises(InputError, match=message):
        read_fleet(INPUTS / name, **options)


def test_names():
    assert read_fleet(INPUTS / "repeated_names.csv", number_repeats=True).names == (
        "Finch #1",
        "Finch #2",
        "Heron",
    )
    assert read_fleet(INPUTS / "binary_names.parquet").names == ("a", "b", "c")


@pytest.mark.parametrize(
    ("header", "volume", "rate"),
    [
        ("Model,FuelCap,HwyMPG,Weight", "FuelCap", "HwyMPG"),
        ("Model,Fuel.tank.capacity,Fuel efficiency,Value", "Fuel.tank.capacity", "Fuel efficiency"),
        ("plane,capacity,fuel_capacity_l,fuel_burn_kg_per_km", "fuel_capacity_l", "fuel_burn_kg_per_km"),
        ("car,fueltankcapacity,kmpl,price", "fueltankcapacity", "kmpl"),
        ("job,weight,duration,fuel type", "weight", "duration"),
        ("name,capacity,burn,fuel price", "capacity", "burn"),
        ("name,tank,Fuel efficiency (L/100km),price", "tank", "Fuel efficiency (L/100km)"),
        ("name,tank,consumption (mpg),rate", "tank", "consumption (mpg)"),
        ("name,volume,consumption,weight", "volume", "consumption"),
    ],
)
def test_columns_are_chosen_by_the_evidence(read, header, volume, rate):
    found = read(f"{header}\nA,1,2,3\nB,4,5,6\n").input
    assert (found.volume_column, found.consumption_column) == (volume, rate)
    assert found.is_economy == rate.lower().endswith(("mpg", "mpg)", "kmpl", "efficiency"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,weight,mpg\nA,1,2\n", "there is no volume among"),
        ("name,capacity,burn,Fuel carried\nA,1,2,3\n", "'capacity' .*, 'Fuel carried'"),
        ("name,volume,FuelCap,mpg\nA,1,2,3\n", "'volume' .*, 'FuelCap'"),
        ("name,tank,MPG.city,MPG.highway\nA,1,2,3\n", "'MPG.city' .*, 'MPG.highway'.*`economy_column"),
        ("name,tank,mpg,CityMPG\nA,1,2,3\n", "'mpg' .*, 'CityMPG'"),
        ("name,Tank (l),L/100km,TankGal\nA,1,2,3\n", "`volume_column='TankGal'`"),
        ("name,tank,L/100km\nA,1,2 mpg\n", "may or may not give the consumption"),
        ("name,tank,burn\nA,1 l,2\nB,3 gal,4\n", "line 3: volume is '3 gal'"),
        ("v,c\n#N/A,#N/A\n1,2\n", "line 2: volume is '#N/A'"),
        ("name,v,c\n,n/a,n/a\nA,1,2\n", "line 2: volume is 'n/a'"),
        ("3\nv,c\n1,2\n", "says that there are 3"),
        ("v,c" + ",x" * 300_000 + "\n1,2\n", "300,002 columns"),
    ],
    ids=lambda text: text[:30],
)
def test_a_doubtful_table_is_not_read_in_silence(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_text_in_a_column_called_fuel_is_no_volume_and_zero_economy_can_be_skipped(read):
    fleet = read(
        "name,fuel,TankGal,mpg\nA,petrol,10,0\nB,diesel,12,0.5\nC,petrol,9,0.0 \n", skip_incomplete=True
    )
    assert (fleet.names, fleet.input.rows_skipped) == (("B",), 2)


def test_the_summary_and_the_result_say_what_was_read(tmp_path):
    out, _ = refuel("solve", INPUTS / "missing_values.csv", "--skip-incomplete", "-o", tmp_path / "r.json")
    assert (
        "2 planes; name from column 'name', volume from column 'tank', economy from column 'mpg'; 2 row"
        in out
    )
    stored = Result.load(tmp_path / "r.json").to_dict()["input"]
    assert (
        stored.items()
        >= {"planes": 2, "rows_skipped": 2, "volume_column": "tank", "consumption_column": "mpg"}.items()
    )
    assert solve(read_fleet(INPUTS / "size_line_wide_rows.txt", **columns(3, 2))).input.volume_column == 3


def test_a_sweep_takes_every_instance_of_a_wt_file():
    rows = sweep({"wt": INPUTS / "vectors_two_instances.txt"}, 0.5, read_options={"wt_jobs": 5}).to_pylist()
    assert [(row["fleet"], row["group"], row["planes"]) for row in rows] == [
        ("wt#1", "wt", 5),
        ("wt#2", "wt", 5),
    ]


SAMPLES = [path.read_bytes() for path in sorted(INPUTS.rglob("*.*")) if path.is_file()]
SAMPLES += [
    b'[{"v": 1, "c": 2}, {"v": [3], "c": null}]',
    b'{"v": {"a": 1}, "c": [2]}',
    b'[["v", "c"], [1, 2], []]',
    b'{"columns": ["v", "c"], "data": [[1, 2]]}',
]
SPLICES = [
    b"\n",
    b",",
    b'"',
    b"#",
    b" ",
    b"\t",
    b";",
    b"-",
    b"0",
    b"9" * 5000,
    b"\xff",
    b"\0",
    b"[",
    b"{}",
    b"\xc2\xb2",
    b"nan",
]
OPTIONS = [
    {},
    columns(2, 1),
    {"transpose": True},
    columns(1, 3, transpose=True),
    {"wt_jobs": 5, "instance": 1},
    {"size_line": "yes"},
]


@st.composite
def spoilt_files(draw):
    data = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(0, 3))):
        at, length = draw(st.integers(0, len(data))), draw(st.sampled_from([0, 1, 9]))
        data[at : at + length] = draw(st.sampled_from(SPLICES) | st.binary(max_size=1))
    return gzip.compress(data) if draw(st.integers(0, 9)) == 9 else bytes(data)


def test_a_spoilt_file_gives_a_fleet_or_an_input_error(tmp_path):
    path, outcomes = tmp_path / "fleet", set()

    @given(spoilt_files(), st.sampled_from(OPTIONS), st.booleans(), st.booleans())
    def read_or_refuse(data, options, skips, numbers):
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore"):
                assert len(read_fleet(path, **options, skip_incomplete=skips, number_repeats=numbers)) > 0
            outcomes.add("read")
        except InputError as error:
            assert "\n" not in str(error)
            outcomes.add("refused")

    read_or_refuse()
    assert outcomes == {"read", "refused"}
