"""Loading a large fleet in each format, against the last release."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import RELEASE_COMMIT, ROOT, Bench, header, row
from refuel_dist import generate
from refuel_dist.files.writers import write_fleet

PLANES, IN_A_WORKBOOK = 1_000_000, 100_000
LOAD = """
import sys, timeit, refuel_dist
print(min(timeit.repeat(lambda: refuel_dist.read_fleet(sys.argv[1]), "gc.enable()", repeat=2, number=1)))
"""


def _files(folder: Path) -> dict[str, Path]:
    from openpyxl import Workbook

    fleet = generate("classic", PLANES, 1)
    files = {name: folder / f"fleet.{name}" for name in ("parquet", "csv", "jsonl")}
    for path in files.values():
        write_fleet(fleet, path)
    text = files["csv"].read_text()
    forms = {"spaces": text.replace(",", " "), "decimal commas": text.replace(",", ";").replace(".", ",")}
    for name, content in forms.items():
        files[name] = folder / f"{name}.txt"
        files[name].write_text(content)
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["name", "volume", "consumption"])
    for k in range(IN_A_WORKBOOK):
        sheet.append([fleet.names[k], fleet.volumes[k], fleet.consumptions[k]])
    book.save(folder / "fleet.xlsx")
    return files | {f"xlsx, {IN_A_WORKBOOK:,} planes": folder / "fleet.xlsx"}


def _seconds(version: Path, path: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(version)}
    return float(subprocess.check_output([sys.executable, "-c", LOAD, path], cwd=version, env=environment))


def against_the_release(bench: Bench) -> None:
    """Each version keeps its best of two."""
    release = bench.clone(RELEASE_COMMIT)
    header("format", "now s", "then s", "speed")
    for name, path in _files(bench.folder).items():
        ours, theirs = _seconds(ROOT, path), _seconds(release, path)
        row(name, ours, theirs, theirs / ours)
