"""The notebook in examples/, run from its first cell to its last."""

import nbformat
from nbclient import NotebookClient

from tests.support import ROOT


def test_the_notebook(tmp_path, monkeypatch):
    for name, value in {"PYTHONPATH": ROOT, "TMPDIR": tmp_path, "IPYTHONDIR": tmp_path / "ipython"}.items():
        monkeypatch.setenv(name, str(value))
    notebook = nbformat.read(ROOT / "examples" / "turbidity.ipynb", as_version=4)
    NotebookClient(notebook, timeout=900, startup_timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert "The same answer: True" in "".join(output.get("text", "") for output in outputs)
    assert any("<strong>intake:1</strong>" in data.get("text/html", "") for data in shown)
    assert sum("application/vnd.plotly.v1+json" in data for data in shown) == 3
