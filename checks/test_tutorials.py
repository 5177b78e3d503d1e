"""Runs every command of the tutorials, and follows every link of the manual."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from test_accuracy import DATA

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def lay_out_mars(folder):
    """Without the public files, two rough spheres take their place."""
    for name, radius in [("mars_topography.shape", 3389.5e3), ("mars_moho.shape", 3345e3)]:
        if (DATA / "shapes" / name).exists():
            shutil.copy(DATA / "shapes" / name, folder)
        else:
            (folder / name).write_text(f"0 0 {radius} 0\n2 0 -6000 0\n3 1 900 {radius / 5e3}\n8 5 300 0\n")


def run(command, folder):
    """Its output. Whatever it leaves running ends with it."""
    path = f"{Path(os.environ['GRAVFEM_BIN']).resolve().parent}{os.pathsep}{os.environ['PATH']}"
    with (folder / "said").open("w+") as said:
        process = subprocess.Popen(command, cwd=folder, env={**os.environ, "PATH": path, "MPLBACKEND": "agg"}, stdout=said, stderr=said, start_new_session=True)
        try:
            status = process.wait(600)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        said.seek(0)
        text = said.read()
    assert status == 0 and "warning" not in text, text
    return text


def without_figures(text):
    return re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "#", text)


@pytest.mark.parametrize("page", sorted((ROOT / "docs/tutorials").iterdir()), ids=lambda page: page.stem)
def test_a_tutorial_runs_and_prints_what_it_shows(page, tmp_path):
    lay_out_mars(tmp_path)
    said = ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if kind == "toml" and block.startswith("# "):
            (tmp_path / block.split()[1]).write_text(block)
        elif kind in ("sh", "python"):
            said += run(["bash", "-ec", block] if kind == "sh" else [sys.executable, "-c", block], tmp_path)
        elif kind == "text":
            assert all(without_figures(line) in without_figures(said) for line in block.splitlines()), said
    assert (tmp_path / f"{page.stem}.png").stat().st_size > 5000


def anchors(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", own.lower()).replace(" ", "-") for own in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)
