import nbformat
import pytest
from nbclient import NotebookClient

from ..support import ROOT
from .extras import require_extras


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
@pytest.mark.long
def test_a_notebook_runs_and_is_saved_with_its_plots(path, monkeypatch):
    def plots():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(path, as_version=4)
    require_extras("\n".join(cell.source for cell in notebook.cells))
    saved = plots()
    NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": str(path.parent)}}
    ).execute()
    assert plots() == saved > 0
