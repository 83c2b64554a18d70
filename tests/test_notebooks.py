from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_on_short_chains_and_is_stored_with_its_figures(path, monkeypatch):
    monkeypatch.setenv("NOTEBOOK_DRAWS", "50")
    notebook = nbformat.read(path, as_version=4)
    stored = figures(notebook)
    assert figures(NotebookClient(notebook, timeout=900).execute()) == stored > 0
