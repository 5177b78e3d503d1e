"""The job that every check solves, and the answer that it must give."""

import csv
import json
import os
from dataclasses import dataclass
from pathlib import Path

from hosts import run

PROGRAM = os.environ["GRAVFEM_BIN"]

# Several cases, so that a fault which comes in the first finds the run still at work.
CASES = [f"load{k}" for k in range(1, 7)]

BODY = """
length_unit = "km"
[[body.layers]]
name = "core"
radius = 5
density = 5000
[[body.layers]]
name = "mantle"
semi_axes = [13.0, 11.4, 9.1]
density = 1860
[mesh]
resolution = 4
[solver]
order = 3
lmax = 12
tolerance = 1e-12
[output]
probes = "points.csv"
values = "elements"          # the sums would be right whatever the workers did
field = false
report = false
"""


def potentials(results: Path) -> list[float]:
    lines = [(results / case / "probes.csv").read_text().splitlines() for case in CASES]
    return [float(row["potential"]) for table in lines for row in csv.DictReader(table)]


@dataclass(frozen=True)
class Job:
    file: Path
    expected: list[float]

    def check(self, results: Path, workers: int, recoveries: int) -> None:
        """The results must be those of one undisturbed worker."""
        summary = json.loads((results / "summary.json").read_text())
        counts = (summary["workers"], summary["recoveries"])
        assert counts == (workers, recoveries), f"workers and recoveries are {counts}"
        pairs = zip(potentials(results), self.expected, strict=True)
        difference = max(abs(a - b) for a, b in pairs) / max(map(abs, self.expected))
        assert difference <= 1e-9, f"the potential is off by {difference:.1e}"


def prepare(scratch: Path) -> Job:
    folder = scratch / "moon"
    folder.mkdir()
    cases = (f'[[case]]\nname = "{c}"\ndensity = {c[-1]}000\n' for c in CASES)
    (folder / "job.toml").write_text(BODY + "".join(cases))
    (folder / "points.csv").write_text("x,y,z\n1,2,3\n-9,2,1\n3,-8,4\n0,0,-12\n40,5,5\n")
    run(PROGRAM, "solve", folder / "job.toml", "--out", scratch / "alone")
    return Job(folder / "job.toml", potentials(scratch / "alone"))
