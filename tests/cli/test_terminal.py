"""What people see: tables that fit, help by topic, and messages that name flags."""

import inspect
import os
import re

import pytest

import refuel_dist as rd
from refuel_dist.cli.options import with_flags
from tests.fleets import write_fleet
from tests.processes import on_a_terminal, refuel


def lines_at(columns, *arguments):
    shown = on_a_terminal(*arguments, env=os.environ | {"COLUMNS": str(columns), "TERM": "xterm"})
    after_the_bar = shown.rsplit("\x1b[2K", 1)[-1]
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", after_the_bar).splitlines()


@pytest.mark.parametrize("columns", [60, 80])
def test_each_row_of_a_plan_takes_one_line_and_its_numbers_are_whole(tmp_path, columns):
    drawn = rd.generate("wide", 12)
    fleet = rd.Fleet(
        drawn.volumes, drawn.consumptions, [f"{k} [bold]a very long name" * 3 for k in range(12)]
    )
    (result := rd.solve(fleet)).save(tmp_path / "result.json")
    lines = lines_at(columns, "plan", write_fleet(tmp_path / "fleet.csv", fleet), tmp_path / "result.json")
    assert max(map(len, lines)) <= columns
    rows = [line for line in lines if "[bold]" in line]
    for line, leg in zip(rows, rd.plan(result).to_pylist(), strict=True):
        numbers = [float(each) for each in line.rsplit("…", 1)[1].split()]
        assert pytest.approx(leg["distance"], rel=1e-4) in numbers


def test_each_row_of_a_sweep_takes_one_line_and_a_pipe_gets_every_column():
    arguments = "sweep", "--family", "independent", "--planes", 6, "--seeds", 2, "--eps", "1/2,1/3"
    lines = lines_at(80, *arguments)
    assert max(len(line) for line in lines) <= 80
    assert sum("exhausted" in line and "independent" in line for line in lines) == 4
    piped = refuel(*arguments)[0]
    assert (piped.isascii(), "\x1b" in piped, "pruned" in piped.splitlines()[0]) == (True, False, True)


def test_help_has_its_options_under_topics():
    topics = dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", refuel("solve", "--help")[0]))
    for topic, flag in (
        ("Limits", "--time-limit"),
        ("Objective", "--last"),
        ("Reading the fleet", "--sheet"),
    ):
        assert f"  {flag} " in topics[topic]
    assert topics["Options"].count("--") == 1


def test_the_library_names_keywords_and_the_command_names_flags(tmp_path):
    (path := tmp_path / "fleet.csv").write_text('v,c\n"1,234",2\n')
    with pytest.raises(rd.InputError, match="`decimal='point'` or") as refused:
        rd.read_fleet(path)
    assert "--" not in str(refused.value)
    assert "--decimal point or --decimal comma" in refuel("solve", path, code=2)[1]
    assert with_flags("`unaided=True`, `n`, the column `tank`") == "--unaided, -n, the column `tank`"


@pytest.mark.parametrize("function", [rd.solve, rd.sweep, rd.worst, rd.explain, rd.read_fleet, rd.generate])
@pytest.mark.first_cases(2)
def test_every_keyword_is_turned_into_a_flag_that_exists(function):
    command = "solve" if function is rd.read_fleet else function.__name__
    flags = set(re.findall(r"(?m)(?:^  |, )(-[\w-]+)", refuel(command, "--help")[0]))
    only_in_the_library = {"fleet", "fleets", "source", "progress", "read_options", "family"}
    only_in_the_library |= {"stop", "on_interrupt"}
    for name in inspect.signature(function).parameters.keys() - only_in_the_library:
        assert with_flags(f"`{name}`") in flags


REFUSED = [
    {"eps": 2},
    {"search": "best"},
    {"method": "ptas", "search": "every"},
    {"method": "twelfth", "decay": 2},
    {"eps": 0.5, "seed": 1},
    {"eps": 0.5, "search": "best", "rounding": "paper"},
    {"eps": 0.5, "max_guesses": 0},
    {"time_limit": -1},
    {"workers": 0},
    {"last": "nobody"},
]


@pytest.mark.parametrize("options", REFUSED, ids=str)
def test_a_refusal_names_keywords_in_the_library_and_only_flags_on_the_command_line(options):
    with pytest.raises(rd.InputError) as refused:
        rd.solve(rd.generate("classic", 5), **options)
    message = str(refused.value)
    assert "--" not in message and any(f"`{name}" in message for name in options)
    assert "`" not in with_flags(message)
