"""Fits a latency-bandwidth model to runs on this machine, and projects it to 1,000 workers.

    cargo test --release -p gravfem-node round_trips -- --ignored --nocapture |
        GRAVFEM_BIN=target/release/gravfem python checks/cluster/scaling.py JOB.toml

The job should have one 3D case and a fixed lmax. The tables are those of docs/clusters.md.
"""

import argparse
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

COUNTS = [2, 4, 8, 16, 32]
CHANNELS = ["halo", "coefficient", "collective"]


@dataclass(frozen=True)
class Network:
    """A message of n bytes takes alpha + beta n seconds."""

    alpha: float
    beta: float

    def time(self, messages: float, size: float) -> float:
        return messages * self.alpha + size * self.beta


@dataclass(frozen=True)
class Run:
    """Messages and bytes are for one iteration, as [channel][rank]."""

    workers: int
    boundary_workers: int
    iterations: int
    unknowns: int
    cells: int
    order: int
    seconds: float
    messages: dict[str, list[float]]
    sizes: dict[str, list[float]]

    def mean_size(self, channel: str) -> float:
        return sum(self.sizes[channel]) / sum(self.messages[channel])

    def sums(self, channel: str) -> float:
        """A sum over a tree of n workers takes 2 (n - 1) messages."""
        members = self.boundary_workers if channel == "coefficient" else self.workers
        return sum(self.messages[channel]) / (2 * (members - 1))


@dataclass(frozen=True)
class Halos:
    """The busiest worker's halo bytes: its surface, and a little for each coarse-level message."""

    surface: float
    each: float

    def size(self, share: float, messages: float) -> float:
        return float(self.surface * share ** (2 / 3) + self.each * messages)


def fit_halos(runs: list[Run]) -> Halos:
    terms = [[(run.unknowns / run.workers) ** (2 / 3), max(run.messages["halo"])] for run in runs]
    sizes = [max(run.sizes["halo"]) for run in runs]
    return Halos(*np.linalg.lstsq(np.array(terms), np.array(sizes))[0])


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [head, ["---"] * len(head), *rows]
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), end="\n\n")


def fit_network(output: str) -> Network:
    sizes, trips = np.array(re.findall(r"round trip (\d+) (\S+)", output), dtype=float).T
    beta, alpha = np.polyfit(sizes, trips / 2, 1, w=1 / trips)
    network = Network(float(alpha), float(beta))
    table(
        ["Bytes", *(f"{size:,.0f}" for size in sizes)],
        [
            ["Round trip, µs", *(f"{1e6 * trip:.0f}" for trip in trips)],
            ["Fit", *(f"{2e6 * network.time(1, size):.0f}" for size in sizes)],
        ],
    )
    print(f"alpha = {1e6 * alpha:.0f} µs, 1/beta = {1e-6 / beta:.0f} MB/s\n")
    return network


def solve(job: Path, workers: int, tolerance: float) -> Any:
    settings = [f"solver.tolerance={tolerance}", "output.field=false", "output.report=false"]
    with tempfile.TemporaryDirectory() as out:
        options = [f"--workers={workers}", "--threads=1", f"--out={out}", "--quiet"]
        command = [os.environ["GRAVFEM_BIN"], "solve", str(job), *options]
        subprocess.run(command + [f"--set={setting}" for setting in settings], check=True)
        return json.loads((Path(out) / "summary.json").read_text())


def measure(job: Path, workers: int) -> Run:
    """The difference between a short solve and a long one is iterations alone."""
    short, long = (solve(job, workers, tolerance) for tolerance in (1e-6, 1e-12))
    few, many = (next(iter(run["cases"].values()))["iterations"] for run in (short, long))
    pairs = list(zip(short["per_worker"], long["per_worker"], strict=True))

    def rates(unit: str) -> dict[str, list[float]]:
        keys = {channel: f"{channel}_{unit}" for channel in CHANNELS}
        return {c: [(b[key] - a[key]) / (many - few) for a, b in pairs] for c, key in keys.items()}

    return Run(
        workers=workers,
        boundary_workers=long["boundary_workers"],
        iterations=many,
        unknowns=long["dofs"],
        cells=long["elements"],
        order=long["order"],
        seconds=long["seconds"]["solve"] / many,
        messages=rates("messages"),
        sizes=rates("bytes"),
    )


def show_traffic(runs: list[Run], halos: Halos) -> None:
    head = ["Workers", "In the boundary group", "Iterations", "Halo messages", "Halo kB", "Fit"]
    rows = [
        [
            *(run.workers, run.boundary_workers, run.iterations),
            f"{max(run.messages['halo']):.0f}",
            f"{max(run.sizes['halo']) / 1e3:.0f}",
            f"{halos.size(run.unknowns / run.workers, max(run.messages['halo'])) / 1e3:.0f}",
            *(f"{run.sums(c):.0f} of {run.mean_size(c):,.0f} B" for c in CHANNELS[1:]),
        ]
        for run in runs
    ]
    table([*head, "Coefficient sums", "Other sums"], rows)


def project(last: Run, halos: Halos, rate: float, net: Network, unknowns: float) -> list[str]:
    """One iteration on 1,000 one-core workers, and the result's passage to the coordinator."""
    workers = 1000
    share = unknowns / workers
    boundary = last.boundary_workers * (workers / last.workers) ** (2 / 3)

    def tree(channel: str, members: float) -> float:
        hops = 2 * math.ceil(math.log2(members)) * last.sums(channel)
        return net.time(hops, hops * last.mean_size(channel))

    # At best a worker gains no more neighbours; at worst it gains them as it has so far.
    fewest = max(last.messages["halo"])
    counts = [fewest, fewest * (workers - 1) / (last.workers - 1)]
    exchanges = [net.time(count, halos.size(share, count)) for count in counts]
    computing, sums = rate * share, [tree("coefficient", boundary), tree("collective", workers)]
    totals = [computing + exchange + sum(sums) for exchange in exchanges]
    result = 8 * math.comb(last.order + 3, 3) * last.cells * unknowns / last.unknowns
    return [
        f"{unknowns / 1e6:,.0f} M",
        f"{1e3 * computing:,.0f}",
        " to ".join(f"{1e3 * exchange:,.0f}" for exchange in exchanges),
        *(f"{1e3 * part:.0f}" for part in sums),
        " to ".join(f"{100 * computing / total:.0f}" for total in totals),
        f"{net.time(0, result):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", type=Path)
    arguments = parser.parse_args()
    loopback = fit_network(sys.stdin.read())

    alone = measure(arguments.job, 1)
    rate = alone.seconds / alone.unknowns
    print(f"{alone.cells:,} cells, {alone.unknowns:,} unknowns; on one core {alone.iterations}")
    print(f"iterations of {1e9 * rate:.0f} ns for each unknown\n")
    runs = [measure(arguments.job, workers) for workers in COUNTS]
    halos = fit_halos(runs)
    show_traffic(runs, halos)
    print(f"halo bytes = {halos.surface:.0f} (N/P)^(2/3) + {halos.each:.0f} m\n")

    head = ["Unknowns", "Computing, ms", "Halos, ms", "Coefficients, ms", "Other sums, ms"]
    rows = [project(runs[-1], halos, rate, loopback, size) for size in (1e7, 1e8, 1e9)]
    table([*head, "Efficiency, %", "Result, s"], rows)


if __name__ == "__main__":
    main()
