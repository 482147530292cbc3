"""Run the real command, and watch what it does."""

import contextlib
import json
import os
import pty
import socket
import subprocess
import sys
import time
from typing import NamedTuple

import psutil
import pytest

from refuel_dist.engine.journal import read_records

PLAIN_INSTALL = os.environ.get("REFUEL_TEST_COMMAND")
"""The host tests name a command that was installed with no extras."""
REFUEL = [PLAIN_INSTALL] if PLAIN_INSTALL else [sys.executable, "-m", "refuel_dist"]
STARTED = []
"""The commands of the present test. Those that outlast it are killed."""
WORK_FOR_TWO = {"eps": 0.5, "search": "every", "max_guesses": 1_000_000}
"""On the example fleet, this has enough long shards at once that two workers must both serve."""
OPTIONS_FOR_TWO = [f"--{name.replace('_', '-')}={value}" for name, value in WORK_FOR_TWO.items()]


def start(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    STARTED.append(process := subprocess.Popen([*REFUEL, *map(str, arguments)], **options))
    return process


def refuel(*arguments, code=0, given="", **options):
    """Standard output and standard error of a run that must exit with `code`."""
    return finish(start(*arguments, stdin=subprocess.PIPE, **options), code, given)


def finish(process, code=0, given=None):
    try:
        out, err = process.communicate(given, timeout=240)
    finally:
        process.kill()
    assert process.returncode == code, err
    assert "Traceback" not in err
    return out, err


def on_a_terminal(*arguments, **options):
    ours, theirs = pty.openpty()
    process = start(*arguments, stdout=theirs, stderr=theirs, **options)
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError):  # The end of a terminal's output.
        while True:
            shown += os.read(ours, 1 << 16)
    assert process.wait() == 0
    return shown.decode()


def solved(*arguments, **options):
    return json.loads(refuel("solve", *arguments, "--json", **options)[0])


def solved_on_ray(folder, *arguments, **options):
    """Solve with a run folder, and see that Ray ran shards. Which worker gets a short one is Ray's choice."""
    process = start("solve", *arguments, "--run-dir", folder, "--json", **options)
    result = json.loads(finish(process)[0])
    assert journalled(folder)[1] - {f"{socket.gethostname()}:{process.pid}"}
    return result


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def journalled(folder):
    """How many shards the journals in a run folder have closed, and the workers that ran them."""
    shards, workers = 0, set()
    for path in folder.glob("*.journal"):
        try:
            snapshot, *entries = read_records(path)
        except (OSError, ValueError):  # It is being rewritten.
            continue
        shards += snapshot["ledger"]["shards"] + len(entries)
        workers |= {*snapshot["ledger"]["workers"], *(entry["worker"] for entry in entries)}
    return shards, workers


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Daemon(NamedTuple):
    process: psutil.Process
    name: str
    command: str


def ray_daemons(pid):
    """The raylets and GCS servers below a process.

    One that is starting or ending has its name, but no command line. A raylet's child has both, until it
    turns into a worker. Neither counts.
    """
    daemons = []
    for each in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            name, command, parent = each.name(), " ".join(each.cmdline()), psutil.Process(each.ppid())
            if name in ("raylet", "gcs_server") and command and parent.name() != name:
                daemons.append(Daemon(each, name, command))
    return daemons


def python(script, **options):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == 0, done.stderr
    return done
