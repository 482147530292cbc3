"""The guide, run as a notebook on a real Jupyter kernel, and the output that the README shows."""

import re

import nbformat
import pytest
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from scripts.notebook import CODE_AND_OUTPUT, GUIDE, notebook
from tests.fleets import ROOT
from tests.processes import refuel

NOTEBOOK = ROOT / "examples/guide.ipynb"


def test_the_notebook_is_the_guide():
    assert NOTEBOOK.read_text() == notebook(), "run scripts/notebook.py"


@pytest.mark.long
def test_the_notebook_prints_what_the_guide_says_and_shows_its_pictures(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    content = nbformat.read(NOTEBOOK, 4)
    nbformat.validate(content)
    manager = AsyncKernelManager(transport="ipc", ip=str(tmp_path / "k"))
    NotebookClient(content, manager, timeout=600).execute(cwd=tmp_path, cleanup_kc=True)
    cells = [cell for cell in content.cells if cell.cell_type == "code"]
    for cell, (_, expected) in zip(cells, CODE_AND_OUTPUT.findall(GUIDE.read_text()), strict=True):
        assert "".join(output.get("text", "") for output in cell.outputs) == expected
        pictures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert pictures == cell.source.count("rd.plot")


def test_the_readmes_first_command_prints_what_the_readme_shows(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    readme = (ROOT / "README.md").read_text()
    command, shown = re.search(
        r"```sh\nscripts/refuel (.*?)\n```\n\n```text\n(.*?)```", readme, re.S
    ).groups()
    printed = refuel(*command.split(), cwd=tmp_path)[0].splitlines()
    varying = ("Dropout order", "Guarantee", "...")
    steady = [line for line in shown.splitlines() if not line.startswith(varying) and "laptop:" not in line]
    assert (len(steady) > 3, sum(" shards " in line for line in printed)) == (True, 2)
    assert set(steady) <= set(printed)
