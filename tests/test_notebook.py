"""The shipped notebook, in a real kernel."""

import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "docs" / "crack-speed.ipynb"


def test_it_goes_from_a_case_to_a_figure(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    case, run, damage, text, own = (
        one.outputs for one in notebook.cells if one.cell_type == "code"
    )
    assert all("image/png" in outputs[-1].data for outputs in (case, damage, own))
    bar, summary = (output.data["text/html"] for output in run)
    assert "<progress" in bar and "100%" in bar
    assert "5,842 points" in summary
    # The paper's plate branches after about 20 µs, and no crack outruns Rayleigh's waves.
    branched, speed = map(float, re.findall(r"\d+\.?\d*", "".join(one.text for one in text)))
    assert 18 < branched < 26
    assert 1000 < speed < 3060
    assert (tmp_path / "crack-speed.pdf").stat().st_size
