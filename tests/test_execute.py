"""A page gives the same outputs in a copied kernel as in one started afresh."""

import subprocess
import sys

import nbformat
import pytest

from tools import notebooks

pytest.importorskip("nbclient")

CELLS = [
    "import stepstress as ss\nfrom stepstress import pages\n\npages.setup()",
    "test = ss.datasets.load('han_type_i')\ntest",
    "test.plot();",
]
RUN = "import pathlib, tools.execute as e; e.execute(pathlib.Path({path!r}), {one_of_many})"


def outputs(path, one_of_many):
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
    command = [sys.executable, "-c", RUN.format(path=str(path), one_of_many=one_of_many)]
    subprocess.run(command, cwd=notebooks.ROOT, check=True)
    return [cell.outputs for cell in nbformat.read(path, as_version=4).cells]


def test_a_copied_kernel_keeps_tables_and_figures(tmp_path):
    copied = outputs(tmp_path / "copied.ipynb", True)
    assert "image/png" in copied[-1][0].data
    assert copied == outputs(tmp_path / "fresh.ipynb", False)
