"""Closed pipes, full disks and logs."""

import os
import re
import signal
import subprocess
import sys

import pytest

import refuel_dist as rd
from refuel_dist.files.writers import write_fleet
from tests.processes import finish, refuel, start

COMMANDS = {
    "solve": "solve fleet.csv",
    "check": "check fleet.csv result.json",
    "plan": "plan fleet.csv result.json --json",
    "generate": "generate classic -n 100000",
    "sweep": "sweep fleet.csv --method greedy --workers 1 -q",
    "help": "--help",
}


@pytest.fixture
def folder(tmp_path):
    fleet = rd.generate("classic", 5)
    write_fleet(fleet, tmp_path / "fleet.csv")
    rd.solve(fleet).save(tmp_path / "result.json")
    return tmp_path


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.first_cases(2)
def test_a_closed_pipe_ends_in_silence_as_sigpipe_would(command, folder, closed_pipe):
    assert refuel(*COMMANDS[command].split(), cwd=folder, stdout=closed_pipe, code=141)[1] == ""


@pytest.mark.parametrize("command", ["solve", "check", "generate"])
def test_a_full_output_is_one_line_and_never_a_false_claim(command, folder):
    with open("/dev/full", "w") as full:
        _, err = refuel(*COMMANDS[command].split(), cwd=folder, stdout=full, code=1 + (command == "check"))
    assert err == "error: standard output: cannot be written (No space left on device).\n"


def test_a_file_is_saved_though_nobody_reads_the_streams(folder, closed_pipe):
    arguments = "sweep", "fleet.csv", "--method", "greedy", "--workers", 1, "-o", "table.csv"
    assert start(*arguments, cwd=folder, stdout=closed_pipe, stderr=closed_pipe).wait() == 141
    assert "greedy" in (folder / "table.csv").read_text()


def test_solve_writes_to_a_log_while_it_runs_unless_it_is_quiet(folder):
    write_fleet(rd.generate("heavy", 100), folder / "hard.csv")
    arguments = "solve", "hard.csv", "--eps", "1/2", "--search", "best", "--workers", 1
    quiet, logging = start(*arguments, "-q", "--time-limit", 4, cwd=folder), start(*arguments, cwd=folder)
    line = logging.stderr.readline()
    logging.send_signal(signal.SIGINT)
    assert " s | " in line and "gap" in line
    assert "warning" not in finish(logging, 130)[1]
    assert finish(quiet)[1] == ""


@pytest.mark.long
def test_a_slow_read_is_announced_unless_the_command_is_quiet():
    """The fleet comes only once the command has said that it is reading, or has been silent for as long."""
    command = [sys.executable, "-m", "refuel_dist", "solve", "-", "--method", "log"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | {"text": True}
    with (
        subprocess.Popen([*command, "--quiet"], **pipes) as quiet,
        subprocess.Popen(command, **pipes) as loud,
    ):
        notices = [loud.stderr.readline() for _ in range(2)]
        outputs = [each.communicate("volume,consumption\n6,2\n") for each in (loud, quiet)]
    assert all(re.fullmatch(r"reading standard input for \d+ s\n", each) for each in notices)
    assert all(re.match(r"Distance +3\n", printed) for printed, _ in outputs)
    assert outputs[1][1] == ""
