"""The manual's Python and the example notebook run."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_runs(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    Path("page.py").write_text("\n".join(blocks), "utf-8")
    assert "rf" in runpy.run_path("page.py")


def test_the_notebook_runs_and_shows_figures():
    notebook = nbformat.read(ROOT / "crates/python/examples/own_flow.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("assert rates['eager'].agrees"))
    NotebookClient(notebook, timeout=300).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("<img" in data.get("text/html", "") for data in shown) == 6
