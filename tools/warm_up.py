"""Importing this does, once, the work with which every page's kernel would start."""

import gc
import importlib
import io
import os

from matplotlib.figure import Figure

import stepstress

LIBRARIES = [
    "course.laboratories",
    "IPython.core.debugger",
    "ipykernel.debugger",
    "ipykernel.kernelapp",
    "matplotlib.pyplot",
    "nbclient",
    "pandas.io.formats.html",
    "scipy.stats",
    "stepstress.pages",
    *(f"stepstress.{name}" for name in stepstress.__all__ if name.islower() and "_" not in name),
]
os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # as ipykernel sets it, to quiet the debugger
for library in LIBRARIES:
    importlib.import_module(library)

# The first figure finds the fonts, and builds the parser of mathematics.
figure = Figure()
figure.subplots().set_xlabel(r"$\hat\theta_1$")
figure.savefig(io.BytesIO())

gc.freeze()  # so that no kernel searches, and thereby copies, all that was imported
