"""A progress bar for a person who is waiting, and for nobody else."""

import io
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

DELAY_SECONDS = 2.0


@contextmanager
def bar(total: int, label: str, delay: float | None = None) -> Iterator[Callable[[int], Any]]:
    """Give a function that advances the bar by some amount of work. Short runs show no bar."""
    stream = _stream()
    with tqdm(
        total=total,
        desc=label,
        file=stream,
        disable=stream is None,
        delay=DELAY_SECONDS if delay is None else delay,
        leave=False,
    ) as progress:
        yield progress.update


def _stream() -> Any:
    """Where a person would see the bar, or None if nobody is watching."""
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython.get_ipython() if ipython else None, "kernel", None)
    if hasattr(kernel, "get_parent"):
        # A live front end offers a keyboard; programs that execute and store a notebook do not.
        request = kernel.get_parent().get("content", {})  # type: ignore[union-attr]
        return _NotebookLine() if request.get("allow_stdin") else None
    is_worker = multiprocessing.parent_process() is not None  # its bar would overwrite the others
    return sys.stderr if sys.stderr is not None and sys.stderr.isatty() and not is_worker else None


class _NotebookLine(io.TextIOBase):
    """One output that is rewritten in place, and left empty when tqdm blanks its line."""

    _handle: Any = None

    def write(self, text: str) -> int:
        line = text.strip()
        bundle = {"text/plain": line} if line else {}
        if self._handle is not None:
            self._handle.update(bundle, raw=True)
        elif line:
            display = sys.modules["IPython"].display.display
            self._handle = display(bundle, raw=True, display_id=True)
        return len(text)
