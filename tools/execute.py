"""Re-execute notebooks, store their outputs, and bring the replication record up to date."""

import argparse
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import joblib
import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

from course import laboratories
from tools import kernels, notebooks

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"},
}


def execute(path: Path, one_of_many: bool = False) -> None:
    """Run one notebook, and store it with nothing that depends on the machine."""
    start = time.perf_counter()
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        kernel_name="python3",
        kernel_manager_class=kernels.Manager if one_of_many else AsyncKernelManager,
        extra_arguments=["--log-level=ERROR"],
        timeout=None,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    for position, cell in enumerate(notebook.cells):
        cell.id = f"cell-{position}"
    nbformat.write(notebook, path)
    print(f"{time.perf_counter() - start:6.1f} s  {os.path.relpath(path)}", flush=True)


def execute_book() -> None:
    """Run every page, several at once, and last the page that sums up the others."""
    os.environ.setdefault("STEPSTRESS_WORKERS", "1")
    pages = [path for path in notebooks.paths() if path != notebooks.RECORD_PAGE]
    pages += laboratories.paths()
    pages.sort(key=_likely_work, reverse=True)  # starting the long ones first evens out the cores
    # A kernel idles while it starts and stops, and the extra page uses that time.
    with ThreadPoolExecutor(joblib.cpu_count() + 1) as pool:
        list(pool.map(partial(execute, one_of_many=True), pages))
    update_record()


def _likely_work(path: Path) -> tuple[bool, int]:
    """Pages that run a study are slow, and slowest are those with the most verdicts."""
    text = path.read_text(encoding="utf-8")
    runs_a_study = "stepstress.replication" in text or "ss.montecarlo.run" in text
    return runs_a_study, len(notebooks.published(path) or "")


def update_record() -> None:
    """Gather the pages' stored verdicts into the package, and rerun the page that lists them."""
    notebooks.RECORD_FILE.write_text(notebooks.gathered_record(), encoding="utf-8", newline="\n")
    execute(notebooks.RECORD_PAGE)


def main() -> None:
    """Follow the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, the whole book")
    parser.add_argument("--record", action="store_true", help="update the record from the pages")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for path in arguments.pages:
        execute(path)
    if arguments.record:
        update_record()
    elif not arguments.pages:
        execute_book()


if __name__ == "__main__":
    main()
