"""The summary, and the picture that compares methods."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
from markdown_it import MarkdownIt

import refuel_dist as rd
from refuel_dist.files.writers import write_table
from tests.processes import refuel

ODD = r"=[a]|b_c & 5% #$x^2$ \it{~} <i>*--*"


@pytest.fixture(scope="module")
def table():
    methods = ["ptas", "constant", {"picky": lambda fleet: range(6)}]
    return rd.sweep(eps="1/2", method=methods, family="classic", planes="6,7", sigma=0.5, seeds=4, workers=1)


def test_the_summary_is_what_pandas_makes_of_the_table(table):
    frame = table.to_pandas()
    expected = frame.groupby(["group", "method"], sort=False)["true_ratio"].agg(
        ["size", "count", "mean", "median", "min"]
    )
    lines = rd.summary(frame).to_pandas()
    assert list(zip(lines["group"], lines["method"], strict=True)) == list(expected.index)
    found = lines.assign(solved=lines["rows"] - lines["errors"])[
        ["rows", "solved", "mean_ratio", "median_ratio", "worst_ratio"]
    ]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), nan_ok=True)
    assert rd.summary([table, table]) == rd.summary(table)


def test_tables_with_other_options_stay_apart(tmp_path):
    for polish in (False, True):
        write_table(
            rd.sweep(method="log", family="heavy", planes=6, polish=polish), tmp_path / f"{polish}.csv"
        )
    refuel("summary", "False.csv", "True.csv", "-o", "both.csv", cwd=tmp_path)
    methods = [line["method"] for line in csv.DictReader((tmp_path / "both.csv").read_text().splitlines())]
    assert methods == ["log (polish=False)", "log (polish=True)"]


def test_names_stay_text_in_markdown_and_csv(tmp_path):
    table = rd.sweep({ODD: rd.generate("heavy", 5)}, method="log", summary=tmp_path / "summary.md")
    tokens = MarkdownIt("commonmark").enable("table").parse((tmp_path / "summary.md").read_text())
    cells = [
        [(each.type, each.content) for each in token.children] for token in tokens if token.type == "inline"
    ]
    assert [("text", ODD)] in cells
    rd.summary(table, tmp_path / "summary.csv")
    assert list(csv.reader((tmp_path / "summary.csv").read_text().splitlines()))[1][0] == f"'{ODD}"


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and Poppler"
)
def test_the_latex_compiles_and_names_stay_text(tmp_path):
    rd.sweep(
        {"[x] 5% & #{y}$": rd.generate("heavy", 5), ODD: rd.generate("heavy", 6)},
        method="log",
        summary=tmp_path / "s.tex",
    )
    (tmp_path / "paper.tex").write_text(r"\documentclass{article}\begin{document}\input{s}\end{document}")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL
    )
    assert b"[x] 5% & #{y}$" in subprocess.check_output(["pdftotext", "-layout", tmp_path / "paper.pdf", "-"])


def test_the_picture_has_each_methods_shortfall_and_profile(table):
    tables = [table.slice(0, 12).to_pandas(), table.slice(12)]
    (by_size,), (profile,) = (rd.plot(tables, view=view).axes for view in (None, "profile"))
    shortfalls = 100 * (1 - table["true_ratio"].to_numpy().reshape(2, 4, 3))
    assert list(by_size.lines[1].get_xdata()) == [6, 7]
    assert by_size.lines[1].get_ydata() == pytest.approx(shortfalls[:, :, 1].mean(axis=1))
    allowed, shares = profile.lines[1].get_data()
    assert shares == pytest.approx([np.mean(shortfalls[:, :, 1] <= each) for each in allowed])
    assert profile.lines[2].get_ydata()[-1] == 0.5
    (legend,) = by_size.figure.legends
    assert [text.get_text() for text in legend.texts] == ["ptas, eps 1/2", "constant", "picky"]
    assert "picky: 4 of 8 failed" in legend.get_title().get_text().replace("\n", " ")
