"""Print examples/guide.ipynb, which is made from docs/guide.md. Usage: python scripts/notebook.py"""

from __future__ import annotations

import json
import re
from pathlib import Path

GUIDE = Path(__file__).parents[1] / "docs/guide.md"
CODE_AND_OUTPUT = re.compile(r"```python\n(.*?)\n```\n(?:\n```text\n(.*?)```\n)?", re.S)
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def _prose_cell(text: str) -> dict[str, object]:
    text = text.replace(" It is also [a notebook](../examples/guide.ipynb).", "")
    text = re.sub(r"\]\((?!http)", "](../docs/", text.strip())
    return {"cell_type": "markdown", "source": text.splitlines(keepends=True)}


def _code_cell(code: str) -> dict[str, object]:
    source = code.splitlines(keepends=True)
    return {"cell_type": "code", "execution_count": None, "outputs": [], "source": source}


def notebook() -> str:
    pieces, cells = CODE_AND_OUTPUT.split(GUIDE.read_text()), []
    for prose, code in zip(pieces[::3], [*pieces[1::3], None], strict=True):
        cells.append(_prose_cell(prose))
        if code:
            cells.append(_code_cell(code))
    cells = [cell | {"id": f"cell-{number}", "metadata": {}} for number, cell in enumerate(cells)]
    content = {"cells": cells, "metadata": {"kernelspec": KERNEL}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(content, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


if __name__ == "__main__":
    print(notebook(), end="")
