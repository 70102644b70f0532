import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_what_its_text_says(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[1] / "docs" / "tutorial.ipynb", 4)
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.create_kernel_manager().ip = "127.0.0.1"
    outputs = [output for cell in client.execute(cleanup_kc=True).cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert "Warning" not in printed
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    rule, trained = map(float, re.findall(r"score=([\d.]+)", printed))
    smooth, held = map(float, re.findall(r"leak (\d\.\d+)", printed))
    assert trained > rule
    assert smooth > 0.85 > 0.6 > held
