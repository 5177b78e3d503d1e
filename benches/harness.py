"""Runs gravfem and its peer, and makes the meshes they run on."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
WORK = Path(os.environ.get("GRAVFEM_BENCH_DIR", ROOT / "target" / "bench"))
NO_FILES = ["output.field=false", "output.report=false", "output.store=false"]
EVERY_FILE = ["output.field=true", "output.report=true", "output.store=true"]
NO_ESTIMATE = "output.estimate=false"
STATIC = "-2*pi*G*(0.7^2 - ((x - 0.25/sqrt(2))^2 + y^2 + (z - 0.25/sqrt(2))^2)/3)"
SHIFT = (
    "{ name = 'shift', displacement = [1, 1, 1], exact = '-4/3*pi*G*(x + y + z - sqrt(0.125))' }"
)


@dataclass
class Run:
    summary: Any
    wall: float
    """Of the whole process, in seconds."""
    gigabytes: float
    """The peak of the largest process."""

    @property
    def work(self) -> float:
        """Set-up plus solve, in seconds."""
        return self.seconds("setup") + self.seconds("solve")

    def seconds(self, phase: str) -> float:
        return float(self.summary["seconds"][phase])

    def figure(self, name: str, case: str = "static") -> float:
        return float(self.summary["cases"][case][name])

    def case_seconds(self, phase: str, case: str = "static") -> float:
        return float(self.summary["cases"][case]["seconds"][phase])

    def error(self, case: str = "static") -> float:
        return self.figure("relative_l2_error", case)

    def iterations(self, case: str = "static") -> int:
        return int(self.figure("iterations", case))


def timed(arguments: list[str], output: Path, program: str = "") -> tuple[float, float]:
    """Runs gravfem, and gives its seconds and peak gigabytes."""
    started = time.perf_counter()
    with output.open("w") as out, (WORK / "log").open("w") as log:
        command = [program or os.environ["GRAVFEM_BIN"], *arguments]
        process = subprocess.Popen(command, stdout=out, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit((WORK / "log").read_text())
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def solve(job: Path, *settings: str, repeats: int = 1) -> Run:
    """The quickest of some runs. A setting is a flag, @ and another program, or an override."""
    WORK.mkdir(parents=True, exist_ok=True)
    arguments = ["solve", str(job), "--out", str(WORK / "out")]
    program = ""
    for setting in [*NO_FILES, *settings]:
        if setting.startswith("@"):
            program = setting[1:]
        else:
            arguments += [setting] if setting.startswith("-") else ["--set", setting]
    runs = []
    for _ in range(repeats):
        shutil.rmtree(WORK / "out", ignore_errors=True)
        wall, gigabytes = timed(arguments, WORK / "stdout", program)
        runs.append(Run(json.loads((WORK / "out/summary.json").read_text()), wall, gigabytes))
    return quickest(runs)


def race(job: Path, variants: list[list[str]], rounds: int) -> list[list[Run]]:
    """The runs of each variant. They take turns, so a slow spell hits all alike."""
    turns = [[solve(job, *settings) for settings in variants] for _ in range(rounds)]
    return [list(runs) for runs in zip(*turns, strict=True)]


def programs() -> list[list[str]]:
    """The settings for this build, and for another that GRAVFEM_EARLIER may name."""
    return [[], *([f"@{path}"] for path in [os.environ.get("GRAVFEM_EARLIER")] if path)]


def quickest(runs: list[Run]) -> Run:
    return min(runs, key=lambda run: run.work)


def ratio(runs: list[Run], others: list[Run], figure: Callable[[Run], float]) -> float:
    """The median over the rounds of a race, which one lucky run cannot move."""
    return median(figure(a) / figure(b) for a, b in zip(runs, others, strict=True))


def write_job(name: str, text: str) -> Path:
    WORK.mkdir(parents=True, exist_ok=True)
    (WORK / name).write_text(text)
    return WORK / name


def offset_sphere(h: float, outer: float = 1) -> Path:
    """The benchmark's job. Its mesh, which is kept, has the same name with the ending .msh."""
    name = f"sphere-h{h:g}-b{outer:g}"
    job = write_job(
        f"{name}.toml",
        f"gravitational_constant = 1\nbody = {{ mesh = '{name}.msh', density = {{ body = 1 }} }}\n"
        "solver = { order = 3, lmax = 16, tolerance = 1e-12 }\n"
        f"case = [{{ name = 'static', exact = '{STATIC}' }}]\n",
    )
    if not job.with_suffix(".msh").exists():
        draft = WORK / "draft.msh"
        command = [HERE / "offset_sphere_mesh.py", draft, f"--h={h}", f"--outer={outer}"]
        subprocess.run([sys.executable, *map(str, command)], check=True, capture_output=True)
        draft.rename(job.with_suffix(".msh"))
    return job


def both_problems() -> str:
    """The override that adds the linearised case to the benchmark's job."""
    return f"case=[{{ name = 'static', exact = '{STATIC}' }}, {SHIFT}]"


def peer(*arguments: str) -> Any:
    threads = f"--threads={len(os.sched_getaffinity(0))}"
    command = [sys.executable, str(HERE / "peer_ngsolve.py"), threads, *arguments]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return json.loads(output.splitlines()[-1])


def table(title: str, header: list[str], rows: list[list[object]]) -> None:
    """Prints a Markdown table, with numbers to three digits."""
    print(f"\n{title}\n")
    rule: list[object] = ["---"] * len(header)
    heading: list[object] = [*header]
    for row in [heading, rule, *rows]:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
