"""What a run is doing, on a terminal or in a notebook."""

import html
import shutil
import sys
import time
from dataclasses import dataclass
from typing import Any

# Between two updates, in seconds. A notebook sends each to a browser.
INTERVAL = 0.1
WIDTH = 24


@dataclass(frozen=True)
class Progress:
    """One step of a run, as a ``progress`` function gets it."""

    kind: str
    """"stage", "iteration", "note" or "warning"."""
    text: str
    """One line."""
    share: float | None
    """About how much of the solve or of the stage is done, from 0 to 1, if that is known."""


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython.get_ipython() if ipython else None, "kernel")


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class Display:
    """One line that is rewritten, and cleared at the end. A log gets a line for each stage."""

    def __init__(self) -> None:
        self.shown = -INTERVAL
        self.handle: Any = None

    def __call__(self, step: Progress) -> None:
        is_early = time.monotonic() < self.shown + INTERVAL
        if step.kind in ("note", "warning") or (step.kind != "stage" and step.share and is_early):
            return
        self.shown, share = time.monotonic(), step.share or 0
        if in_notebook():
            self.in_cell(f'<progress value="{share:.2f}"></progress> {html.escape(step.text)}')
        elif on_terminal():
            line = f"[{'=' * round(WIDTH * share):{WIDTH}}] {step.text}"
            self.on_line(line[: shutil.get_terminal_size().columns - 1])
        elif step.kind == "stage":
            print(step.text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.handle:
            self.in_cell("")
        elif on_terminal():
            self.on_line("")

    def on_line(self, line: str) -> None:
        print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)

    def in_cell(self, markup: str) -> None:
        bundle = {"text/html": markup, "text/plain": ""}
        if self.handle:
            self.handle.update(bundle, raw=True)
        else:
            display = sys.modules["IPython.display"].display
            self.handle = display(bundle, raw=True, display_id=True)
