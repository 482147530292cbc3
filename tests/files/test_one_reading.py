"""A table is read in the only way that it can be, or refused with options that can be pasted."""

import io
import json
import shlex
from pathlib import Path

import pytest

import refuel_dist as rd
from refuel_dist.files.locations import label
from tests.processes import refuel

pytestmark = pytest.mark.filterwarnings("error")
FILES = Path(__file__).with_name("misread")
TWO = FILES / "two.csv"


def read(text, **options):
    return rd.read_fleet(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("name", "options", "optimum"),
    [
        ("mpg_in_a_row_of_units.csv", {}, 931.429),
        ("efficiency_per_100km.csv", {}, 7.655),
        ("hire_rate.csv", {}, 19.159),
        ("hourly_cost.csv", {}, 6787.97),
        ("rate_beside_range.csv", {}, 3800),
        ("grand_total.csv", {}, 14.714),
        ("total_count.csv", {}, 22.258),
        ("quantity.csv", {}, 22.730),
        ("numbered_names.csv", {"hash_rows": "planes"}, 19.159),
        ("per_100km.csv", {}, 10),
        ("repeated_model.csv", {"skip_incomplete": True}, 870.019),
        ("nested.json", {}, 3800),
    ],
)
def test_the_optimum_is_that_of_the_right_reading(name, options, optimum):
    assert rd.solve(rd.read_fleet(FILES / name, **options)).distance == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("numbered_names.csv", "`hash_rows='planes'` or `hash_rows='comments'`"),
        ("thousands.csv", "`decimal='point'` or `decimal='comma'`"),
        ("seats.csv", "no volume among 'aircraft' (A320), 'capacity (seats)' (180), 'fuel burn' (2.5)."),
        ("two_tables.csv", "`instance=1` or `instance=2` or `instance='all'`"),
        ("two_titled_tables.csv", "`instance=1` or `instance=2` or `instance='all'`"),
        ("p_d_w.txt", "`transpose=True`"),
    ],
)
def test_a_refusal_ends_with_the_way_on(name, ending):
    with pytest.raises(rd.InputError) as refusal:
        rd.read_fleet(FILES / name)
    assert str(refusal.value).endswith(ending)
    assert "wt_jobs" not in str(refusal.value)


def test_the_options_of_a_refusal_can_be_pasted_into_a_shell(tmp_path):
    (path := tmp_path / "fleet.csv").write_text("name,tank,Ann's mpg (city),mpg; *hwy*\nA,10,2,3\n")
    _, message = refuel("solve", path, code=2)
    ways = message.partition("choose with ")[2].split(" or ")
    distances = [
        json.loads(refuel("solve", path, "--json", *shlex.split(way))[0])["distance"] for way in ways
    ]
    assert distances == pytest.approx([20, 30])


@pytest.mark.parametrize("unit", ["mpg", "km/l", "km per litre", "mi/kWh"])
@pytest.mark.parametrize(
    "form", ["v,consumption ({})\n8,4\n", "v,consumption\nl,{}\n8,4\n", "v,consumption\n8,4 {}\n"]
)
def test_a_unit_counts_wherever_it_stands(form, unit):
    assert read(form.format(unit)).consumptions.tolist() == [0.25]
    assert read(form.replace("consumption", "economy").format("L/100km")).consumptions.tolist() == [4]
    with pytest.raises(rd.InputError, match="there is no consumption"):
        read(form.format("EUR/h"))


@pytest.mark.parametrize("name", ["Total", "GRAND TOTAL:", "Sum", "Fleet average", "Summe", "All vans", ""])
def test_a_row_of_totals_never_flies_and_is_counted(name):
    fleet = read(f"name,v,c\nA,80,9\nB,45,5\n{name},125,14\n")
    assert fleet.names == ("A", "B")
    assert fleet.input.left_out == [{"reason": "a total or mean", "rows": 1, "first": "line 4"}]


def test_a_plane_may_have_such_a_word_in_its_name():
    assert len(read("name,v,c\nA,80,9\nB,45,5\nTotal Energies truck,200,31\n737 MAX,90,7\n")) == 4


def test_the_summary_has_the_unit_and_the_rows_that_were_left_out(tmp_path):
    assert "10 × 100 km = 1,000 km" in refuel("solve", FILES / "per_100km.csv")[0]
    assert "line 4: a total or mean" in refuel("solve", FILES / "grand_total.csv")[0]


def test_repeated_models_keep_their_names():
    fleet = rd.read_fleet(FILES / "repeated_model.csv", skip_incomplete=True)
    assert fleet.names == ("Beta #1", "Beta #2", "Gamma")


@pytest.mark.parametrize(
    "order", [FILES / "order.txt", FILES / "fenced_order.txt", ["Tender", "Scout"], [1, 0]]
)
def test_a_plan_is_made_from_any_form_of_order(order):
    assert rd.plan(TWO, order)["distance"].to_pylist() == pytest.approx([4000 / 5, 4000 / 5 + 9000 / 3])
    assert rd.plan(TWO, order, base_consumption=1)["leg_distance"].to_pylist() == pytest.approx(
        [4000 / 6, 9000 / 4]
    )


def test_the_command_plans_an_order():
    legs = json.loads(refuel("plan", TWO, FILES / "order.txt", "--json")[0])
    assert [leg["drops_out"] for leg in legs] == ["Tender", "Scout"]


def test_only_credentials_are_cut_from_a_location():
    assert label("s3://bucket/run@2/f.csv") == "s3://bucket/run@2/f.csv"
    assert label("s3://key:secret@bucket/run@2/f.csv") == "s3://bucket/run@2/f.csv"


def test_a_retyped_sweep_has_the_same_summary(tmp_path):
    stored = FILES.parents[1] / "stored" / "format-1-4a70a30" / "sweep.csv"
    text = stored.read_text().replace("true_ratio", "True Ratio", 1).replace("exhausted,", "Exhausted ,")
    assert text.count("Exhausted ,")
    (tmp_path / "sweep.csv").write_text(text)
    assert rd.summary(tmp_path / "sweep.csv") == rd.summary(stored)


@pytest.mark.parametrize("label", ["# of planes", "Number in service", "pcs", "vehicles", "Fleet size"])
def test_a_column_that_may_hold_quantities_is_not_ignored(label):
    with pytest.raises(rd.InputError, match="`count_column='none'`"):
        read(f"name,v,c,{label}\nA,80,9,3\nB,45,5,2\n")


@pytest.mark.parametrize("label", ["No", "job", "plane", "vehicle no"])
def test_numbers_that_only_tell_rows_apart_are_no_quantities(label):
    assert len(read(f"{label},v,c\n1,80,9\n2,45,5\n")) == 2
    assert len(read("job,v,c\n7,80,9\n2,45,5\n")) == len(read("plane no,v,c\n7,80,9\n2,45,5\n")) == 2


@pytest.mark.parametrize("row", ["Razem,325,45", "Σ,325,45", "Średnia,108.33,15"])
def test_a_total_under_any_name_does_not_fly_unasked(row):
    text = f"name,v,c\nVan,80,9\nCar,45,5\nBus,200,31\n{row}\n"
    with pytest.raises(rd.InputError, match="line 5: is the sum or mean"):
        read(text)
    assert [len(read(text, last_row=each)) for each in ("total", "plane")] == [3, 4]


@pytest.mark.parametrize("text", ["v,c\n10,1\n20,2\n30,3\n", "name,v,c\nA,10,2\nB,30,4\nC,40,6\n"])
def test_a_sum_by_chance_is_a_plane(text):
    assert len(read(text)) == 3


def test_a_column_of_units_is_not_ignored():
    with pytest.raises(rd.InputError, match=r"by 'unit' \(mpg\); choose with `economy_column='burn'`"):
        read("name,tank,burn,unit\nVan,80,9,mpg\nCar,45,5,mpg\n")
    assert len(read("name,tank,burn,unit\nVan,80,9,kg/km\n")) == 1


@pytest.mark.parametrize("label", ["measurement unit", "unit type", "unitname"])
def test_the_unit_of_a_rate_counts_under_any_label_of_units(label):
    with pytest.raises(rd.InputError, match="choose with `economy_column='burn'`"):
        read(f"name,tank,burn,{label}\nVan,80,9,mpg\nCar,45,5,mpg\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,tank,tank unit,consumption\nA,60,l,5\nB,15,gal,7", "'tank' .* several units.*one.$"),
        ("name,volume,unit,consumption\nA,60,litres,5\nB,15,gallons,7", "'volume' .* several units"),
        ("name,tank,burn,burn unit\nA,60,5,l/100km\nB,15,7,l/h", "'burn' .* several units"),
        ("name,tank,range,range unit\nA,60,500,km\nB,15,700,miles", "'range' .* several units"),
        ("name,volume,consumption\nA,1.2k,5\nB,2.3k,7", "line 2: volume is '1.2k'"),
        ("name,volume,consumption\nA,1.2 million l,5\nB,2 million l,7", "line 2: volume is '1.2 million l'"),
        ("name,volume,consumption,in stock\nVan,60,5,3\nBus,80,7,2", "count_column='in stock'"),
        ("name,volume,consumption,#\nVan,60,5,3\nBus,80,7,2", "count_column='#'"),
        ("name,volume,consumption\nA,60,5\nB,80,7\nFleet,140,6", "line 4: is the sum or mean"),
        ("name,volume,consumption\nFleet,140,12\nA,60,5\nB,80,7", "line 2: is the sum or mean"),
        ("name,volume,consumption\nA,10³,5\nB,20³,7", "line 2: volume is '10³'"),
        ("name,volume,consumption\nA,60,5\nB,80¹,7", "line 3: volume is '80¹'"),
        ("instance,v,c\n" + "1,60,5\n" * 300 + "2,80,7", "several instances, by its column 'instance'"),
        ("scenario,name,v,c\nlow,A,60,5\nlow,B,80,7\nhigh,C,50,4", "several instances"),
        ("name,fuel (kg),fuel flow (kg/h/engine)\nA,60,5\nB,80,7", "may or may not give the consumption"),
        ("name,tank (l),consumption (l),distance\nA,60,50,900\nB,80,70,800", "burnt over 'distance'"),
        ("name,tank,consumption,\n,,city,highway\nA,60,5,6\nB,80,7,9", "`consumption_column=4`"),
    ],
)
def test_mixed_units_factors_quantities_and_totals_are_never_passed_over(text, cause):
    with pytest.raises(rd.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("name,tank,consumption,cargo unit\nA,60,5,kg\nB,80,7,t", None),
        ("name,tank,consumption,unit\nA,60,5,l\nB,80,7,litres", None),
        ("#,name,tank,consumption\n7,A,60,5\n3,B,80,7", None),
        ("name,tank,consumption\nA,60,5\nB,80,7\nØ,70,6", None),
        ("name,tank,consumption\nAll vans,140,12\nA,60,5\nB,80,7", None),
        ("name,tank,consumption\n1,2,3\nA,60,5\nB,80,7", None),
        ("seed,name,tank,consumption\n4,A,60,5\n4,B,80,7", None),
        ("name,tank,consumption\nA,60 m³,5\nB,80 m³,7", None),
        ("name,tank,consumption\nA,60 kg,5 kg/h\nB,80 kg,7 kg/h", "h"),
        ("name,fuel (1000 lb),burn (lb/h)\nA,60,5\nB,80,7", "h × 1000 lb/lb"),
        ("name,fuel (thousand lb),burn (1000 lb/h)\nA,60,5\nB,80,7", "h"),
    ],
)
def test_tables_like_those_are_still_read_and_keep_the_scale_of_their_units(text, unit):
    fleet = read(text)
    assert (fleet.volumes.tolist(), fleet.consumptions.tolist()) == ([60, 80], [5, 7])
    assert (fleet.names, fleet.input.distance_unit) == (("A", "B"), unit)


def test_the_options_of_those_refusals_settle_them():
    text = "name,volume,consumption\nFleet,140,12\nA,60,5\nB,80,7"
    assert read(text, last_row="total").names == ("A", "B")
    assert read(text, last_row="plane").names == ("Fleet", "A", "B")
    assert len(read("seed,v,c\n1,60,5\n1,80,7\n2,50,4", instance="all")) == 3
    assert len(read("id,v,c\n1,2,3\n2,80,7")) == 2
