"""Measures what a solve costs on a network, checks a simulation against that, and scales it up.

    GRAVFEM_BIN=target/release/gravfem python checks/cluster/scaling.py MESH.msh FINER.msh

Both are from benches/offset_sphere_mesh.py. The first is solved, and the second only partitioned.
It prints the tables of docs/clusters.md, and fails if a bar is missed.
"""

import argparse
import json
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from delay import delayed_pool, solve
from schedule import Machine, Partition, Simulation

ROOT = Path(__file__).resolve().parents[2]
LMAX = 16
TOLERANCE = 1e-12
COUNTS = [2, 4, 8, 16, 32, 64]
DELAYS = (0.02, 0.06)
"""Round trips, in seconds. They are long so that the speed of this machine does not matter."""

MOST_ROUND_TRIPS = {2: 170, 4: 220}
MOST_HALO_MESSAGES = {32: 400}
MOST_ADDED_ITERATIONS = 2
LEAST_EFFICIENCY = 0.7
"""Of 1,000 workers with a million unknowns each, at 0.1 ms."""
MESSAGE_ERROR = 0.02
ROUND_TRIP_ERROR = 0.1

CURVED_COST = 2.5
"""Over a straight cell's, as the partitioner has it."""

misses: list[str] = []


@dataclass(frozen=True)
class Run:
    """But for `iterations`, the figures are for one iteration."""

    iterations: int
    unknowns: int
    processor_seconds: float
    halo_messages: list[float]
    messages: float
    size: float


def require(holds: bool, miss: str) -> None:
    if not holds:
        misses.append(miss)


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [head, ["---"] * len(head), *rows]
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), end="\n\n")


def cargo(command: str, *arguments: str) -> str:
    words = ["cargo", command, "--quiet", *arguments]
    return subprocess.run(words, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def partitions(mesh: Path, counts: Sequence[int]) -> dict[int, Partition]:
    lines = cargo("run", "--example=neighbours", str(mesh), *map(str, counts)).splitlines()
    found = {}
    for count, line in zip(counts, lines, strict=True):
        workers, pairs = (np.array(part, dtype=np.int64) for part in json.loads(line))
        pairs = pairs.reshape(-1, 5)
        straight, curved, vertices, is_outer = workers.T
        work = straight + CURVED_COST * curved
        sizes = pairs[:, 2:].astype(float)
        found[count] = Partition(
            work / work.sum(), 1.0 * vertices, is_outer > 0, pairs[:, 0], pairs[:, 1], sizes
        )
    return found


def iterations(summary: Any) -> int:
    return int(summary["cases"]["static"]["iterations"])


def measure(job: Path, workers: int) -> Run:
    """The difference between a short solve and a long one is iterations alone."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start, short = spent(), solve(job, workers, 1e-2)
    middle, long = spent(), solve(job, workers, TOLERANCE)
    more = iterations(long) - iterations(short)
    pairs = list(zip(short["per_worker"], long["per_worker"], strict=True))

    def rates(key: str) -> list[float]:
        return [(b[key] - a[key]) / more for a, b in pairs]

    def total(unit: str) -> float:
        return sum(sum(rates(f"{kind}_{unit}")) for kind in ("halo", "coefficient", "collective"))

    seconds = (spent() - 2 * middle + start) / more
    if workers == 1:
        # Its few iterations would be lost in the scatter of its set-up.
        quickest = min(solve(job, 1, TOLERANCE)["seconds"]["solve"] for _ in range(5))
        seconds = quickest / (iterations(long) + 1)
    halos = rates("halo_messages")
    return Run(iterations(long), long["dofs"], seconds, halos, total("messages"), total("bytes"))


def fit_machine(alone: Run, crowd: Run) -> Machine:
    """All that a crowd of workers computes beyond one worker is put down to its messages."""
    output = cargo("test", "--lib", "round_trips", "--", "--ignored", "--nocapture")
    sizes, trips = np.array(re.findall(r"round trip (\d+) (\S+)", output), dtype=float).T
    per_byte, latency = map(float, np.polyfit(sizes, trips / 2, 1, w=1 / trips))
    excess = crowd.processor_seconds - alone.processor_seconds - per_byte * crowd.size
    machine = Machine(
        alone.processor_seconds / alone.unknowns, excess / crowd.messages, per_byte, latency
    )
    figures = [1e9 * machine.per_unknown, 1e6 * machine.per_message, 1e-6 / per_byte, 1e6 * latency]
    head = ["ns an unknown", "µs a message", "MB/s", "Latency, µs"]
    table(head, [[f"{figure:,.0f}" for figure in figures]])
    return machine


def check_messages(runs: dict[int, Run], cuts: dict[int, Partition], machine: Machine) -> None:
    rows: list[list[object]] = [[1, runs[1].iterations, *[0] * 4]]
    for workers, partition in cuts.items():
        run = runs[workers]
        model = Simulation(partition, run.unknowns, LMAX, machine, 0)
        model.iterate()
        busiest, total = model.halo_messages.max(), (model.halo_messages + model.sum_messages).sum()
        figures = [max(run.halo_messages), busiest, run.messages, total]
        rows.append([workers, run.iterations, *(f"{figure:,.0f}" for figure in figures)])
        require(abs(total / run.messages - 1) <= MESSAGE_ERROR, f"the model of {workers} workers")
        require(figures[0] <= MOST_HALO_MESSAGES.get(workers, np.inf), f"halos of {workers}")
        added = run.iterations - runs[1].iterations
        require(added <= MOST_ADDED_ITERATIONS, f"iterations on {workers} workers")
    halos = "The busiest's halo messages"
    table(["Workers", "Iterations", halos, "Simulated", "All messages", "Simulated"], rows)


def check_round_trips(job: Path, cuts: dict[int, Partition], machine: Machine) -> None:
    rows = []
    for workers in (2, 4, 16):
        measured, simulated = [], []
        for delay in DELAYS:
            with delayed_pool(workers, delay) as options:
                summary = solve(job, workers, TOLERANCE, options)
            measured.append(summary["seconds"]["solve"])
            model = Simulation(cuts[workers], summary["dofs"], LMAX, machine, delay)
            simulated.append(model.solve(iterations(summary)))
        trips, expected = ((b - a) / (DELAYS[1] - DELAYS[0]) for a, b in (measured, simulated))
        seconds = (f"{pair[1]:.1f}" for pair in (measured, simulated))
        rows.append([workers, f"{trips:.0f}", f"{expected:.0f}", *seconds])
        require(trips <= MOST_ROUND_TRIPS.get(workers, np.inf), f"round trips of {workers}")
        require(abs(expected / trips - 1) <= ROUND_TRIP_ERROR, f"the model's waits for {workers}")
    longest = f"Seconds at {1e3 * DELAYS[1]:.0f} ms"
    table(["Workers", "Round trips", "Simulated", longest, "Simulated"], rows)


def scale_up(mesh: Path, machine: Machine) -> None:
    cuts = partitions(mesh, [1, 32, 128, 512, 1000, 1024])
    own_unknowns = 3**3 * cuts.pop(1).vertices.sum()

    def simulate(workers: int, share: float, delay: float, on: Machine) -> tuple[float, float]:
        """The efficiency, and the busiest worker's halo messages in an iteration."""
        unknowns, count = share * workers, 5
        refined = cuts[workers].refined(unknowns, unknowns / own_unknowns)
        model = Simulation(refined, unknowns, LMAX, on, delay)
        for _ in range(count):
            model.iterate()
        return count * on.per_unknown * share / model.clock.max(), model.halo_messages.max() / count

    def efficiencies(workers: int, on: Machine) -> list[str]:
        return [f"{100 * simulate(workers, *case, on)[0]:.0f} %" for case in cases]

    cases = [(share, delay) for share in (1e6, 1e7) for delay in (1e-4, 1e-3)]
    heads = [f"{share / 1e6:g} M each, {1e3 * delay:g} ms" for share, delay in cases]
    rows: list[list[object]] = []
    for workers, partition in cuts.items():
        halos = simulate(workers, *cases[0], machine)[1]
        counts = [workers, np.bincount(partition.sender).max(), halos]
        rows.append([*(f"{n:,.0f}" for n in counts), *efficiencies(workers, machine)])
    table(["Workers", "Most neighbours", "Most halo messages at 1 M", *heads], rows)
    others = [replace(machine, per_message=1e-6 * cost) for cost in (40, 20, 10, 0)]
    rows = [[f"{1e6 * on.per_message:.0f}", *efficiencies(1000, on)] for on in [machine, *others]]
    table(["µs a message, on 1,000 workers", *heads], rows)
    efficiency = simulate(1000, *cases[0], machine)[0]
    require(efficiency >= LEAST_EFFICIENCY, "the efficiency of 1,000 workers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path)
    parser.add_argument("finer", type=Path)
    arguments = parser.parse_args()
    mesh = arguments.mesh.resolve()
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder) / "job.toml"
        job.write_text(
            f"body = {{ mesh = '{mesh}', density = {{ body = 1000 }} }}\n"
            f"solver = {{ order = 3, lmax = {LMAX} }}\n"
        )
        runs = {workers: measure(job, workers) for workers in [1, *COUNTS]}
        machine, cuts = fit_machine(runs[1], runs[32]), partitions(mesh, COUNTS)
        check_messages(runs, cuts, machine)
        check_round_trips(job, cuts, machine)
    scale_up(arguments.finer.resolve(), machine)
    if misses:
        sys.exit("missed: " + "; ".join(misses))


if __name__ == "__main__":
    main()
