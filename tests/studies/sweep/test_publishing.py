"""Tables that are joined, saved again by other programs, and typeset."""

import io
import re
import shutil
import statistics
import subprocess

import pandas as pd
import pyarrow as pa
import pytest

import refuel_dist as rd
from refuel_dist.files.writers import write_table
from refuel_dist.studies.sweep.saved_tables import rows_of


def swept(seeds, **options):
    return rd.sweep(family="classic,heavy", planes=8, seeds=seeds, workers=1, **{"method": "log"} | options)


@pytest.fixture(scope="module")
def table():
    return swept(3, method={"=greedy": "greedy", "log ε 前": "log", "ptas": "ptas"}, eps="1/3")


@pytest.mark.parametrize("options", [{"decay": 2}, {"polish": True}, {"time_limit": 7}])
def test_tables_of_other_seeds_are_pooled_only_if_they_are_alike(options):
    first, alike, unlike = (
        swept([0], method="greedy"),
        swept([1], method="greedy"),
        swept([2], method="greedy", **options),
    )
    assert rd.summary([first, alike])["rows"].to_pylist() == [2, 2]
    lines = rd.summary([first, alike, unlike]).to_pylist()
    assert [(line["rows"], next(iter(options)) in line["method"]) for line in lines] == [
        (2, True),
        (1, True),
    ] * 2
    assert "time_limit" in options or len(rd.summary(pa.concat_tables([first, unlike]))) == 4


def with_title_gaps_and_total(frame, path):
    frame = pd.concat(
        [frame[:4], pd.DataFrame([{}]), frame[4:], pd.DataFrame([{"fleet": "Total", "true_ratio": 17.5}])]
    )
    path.write_text(
        "Results; March\n\n" + frame.to_csv(sep=";", decimal=",", float_format="%.15g"), "utf-8-sig"
    )


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("t.csv", lambda frame, path: frame.to_csv(path)),
        ("t.csv", with_title_gaps_and_total),
        ("t.csv", lambda frame, path: frame.rename(columns=str.upper).to_csv(path)),
        ("t.csv", lambda frame, path: path.write_text(frame.to_csv(sep=";").replace(";", "; "))),
        ("t.parquet", lambda frame, path: frame.to_parquet(path)),
        ("t.json", lambda frame, path: frame.to_json(path)),
        ("t.xlsx", lambda frame, path: frame.to_excel(path, startrow=2)),
    ],
)
def test_a_table_that_was_saved_again_gives_the_same_summary(table, name, save, tmp_path):
    write_table(table, tmp_path / "first.csv")
    save(pd.read_csv(tmp_path / "first.csv"), tmp_path / name)
    for tables in (tmp_path / name, [tmp_path / name, table]):
        for line, expected in zip(rd.summary(tables).to_pylist(), rd.summary(table).to_pylist(), strict=True):
            assert line == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("status", ["done.", "done?", "not done"])
def test_a_row_with_an_unknown_status_is_not_dropped_as_a_total(table, status):
    frame = table.to_pandas()
    frame.loc[1, "status"] = status
    with pytest.raises(rd.InputError, match="which no sweep writes"):
        rd.summary(frame)


def test_text_in_place_of_a_number_is_named(table):
    frame = table.to_pandas().astype({"true_ratio": object})
    frame.loc[1, "true_ratio"] = "good"
    with pytest.raises(rd.InputError, match="'true_ratio' has 'good'"):
        rd.summary(frame)


def test_the_wide_summary_has_the_mean_the_deviation_and_the_best_in_bold(table, tmp_path):
    wide = rd.summary(table, tmp_path / "wide.md", wide=True)
    assert wide.column_names == ["group", "=greedy", "log ε 前", "ptas, eps 1/3"]
    ratios = [
        row["true_ratio"]
        for row in table.to_pylist()
        if (row["group"], row["method"]) == ("heavy-8", "log ε 前")
    ]
    mean, deviation = map(float, wide["log ε 前"][1].as_py().split(" ± "))
    assert (mean, deviation) == pytest.approx((statistics.mean(ratios), statistics.stdev(ratios)), abs=1e-5)
    for line in (tmp_path / "wide.md").read_text().splitlines()[2:]:
        assert re.search(r"\*\*([\d.]+)", line)[1] == max(re.findall(r"([\d.]+) ±", line))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("wide", [False, True])
def test_the_latex_fits_an_article(table, wide, tmp_path):
    more = swept(2, method={f"experiments/my_method_é.py:grasp(alpha=0.{k})": "log" for k in range(6)})
    rd.summary([table, more], tmp_path / "table.tex", wide=wide)
    (tmp_path / "page.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, re.findall(r"Overfull \\hbox.*", done.stdout)) == (0, []), done.stdout


def test_each_family_has_its_panel_and_each_colour_one_meaning(table):
    with pytest.warns(UserWarning, match="the font lacks .*前"):
        figure = rd.plot(table)
    assert [axes.get_title("left") for axes in figure.axes] == ["classic", "heavy"]
    assert len({str(line.get_color()) for line in figure.legends[0].legend_handles}) == 3


@pytest.mark.parametrize(
    "text",
    [
        'fleet,eps,planes,status,true_ratio\nbig,0.5,"1,000",done,0.975\n',
        "fleet;eps;planes;status;true_ratio\nbig;0,5;1.000;done;0,975\n",
        "fleet;eps;planes;status;true_ratio\nbig;0,500;1000,000;done;0,975\n",
    ],
)
def test_the_thousands_of_a_saved_table_go_by_its_decimal_mark(text):
    [row] = rows_of(io.StringIO(text), [])
    assert (row["planes"], row["eps"], row["true_ratio"]) == (1000, 0.5, 0.975)
