"""The solver's messages and work at order 3, played out on a clock for each worker.

It follows fem/src/multigrid and fem/src/parallel/team.rs step by step, and `scaling.py` fails if
its messages stray from those of real runs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Ranks = NDArray[np.int64]
Values = NDArray[np.float64]

# As in the solver.
BRANCHES = 8
GRAIN = 250_000
LARGEST_GROUP = 16
DIRECT_LIMIT = 60_000

ROW_ENTRIES = 14
"""Of the matrix of order 1."""
SHRINKAGE = (3.3, 20.0)
"""Of the entries, to the second algebraic level and to each later one, on the paper's mesh."""
ENTRY_SECONDS = 6e-9
"""A level's four products and two transfers, at a nanosecond an entry."""
SWEEP_SHARES = {3: 0.09, 2: 0.03}
"""Of the work above order 1. Each order has seven sweeps, and the product in f64 takes the rest."""


@dataclass(frozen=True)
class Machine:
    """In seconds."""

    per_unknown: float
    """One iteration on one core."""
    per_message: float
    per_byte: float
    """These two are processor time, half at each end."""
    latency: float
    """From one solver thread to another, with no network between them."""


@dataclass(frozen=True)
class Partition:
    work: Values
    """[rank]: its share of the whole."""
    vertices: Values
    is_outer: NDArray[np.bool_]
    sender: Ranks
    receiver: Ranks
    shared: Values
    """[pair][dimension]: the vertices, edges and faces that both hold."""

    def refined(self, unknowns: float, factor: float) -> "Partition":
        """The same cuts, once the mesh has `factor` times the cells and so many unknowns."""
        vertices = self.work * unknowns / 3**3
        return replace(self, vertices=vertices, shared=self.shared * factor ** (2 / 3))


@dataclass(frozen=True)
class Pattern:
    """Messages that leave together."""

    sender: Ranks
    receiver: Ranks
    size: Values


class Simulation:
    def __init__(
        self, partition: Partition, unknowns: float, lmax: int, machine: Machine, round_trip: float
    ) -> None:
        self.partition, self.machine = partition, machine
        self.flight = machine.latency + round_trip / 2
        self.workers = len(partition.work)
        algebraic = 3 * ENTRY_SECONDS * ROW_ENTRIES / 3**3 * (1 + 1 / SHRINKAGE[0])
        self.work = (machine.per_unknown - algebraic) * unknowns * partition.work
        self.coefficient_bytes = 8 * (lmax + 1) ** 2
        self.clock = np.zeros(self.workers)
        self.halo_messages = np.zeros(self.workers)
        self.sum_messages = np.zeros(self.workers)

    def solve(self, iterations: int) -> float:
        """The seconds from the right-hand side to the solution."""
        self.sum(np.arange(self.workers), 8)
        self.precondition()
        for _ in range(iterations):
            self.iterate()
        return float(self.clock.max())

    def iterate(self) -> None:
        self.sum_coefficients()
        self.clock += self.work * (1 - 7 * sum(SWEEP_SHARES.values()))
        self.exchange_with_sum(self.halo(3, 8))
        self.precondition()

    def precondition(self) -> None:
        self.cycle(3)
        self.exchange_with_sum(self.halo(3, 4))

    def cycle(self, order: int) -> None:
        if order == 1:
            for step in range(3):
                if step > 0:
                    self.sum_coefficients()
                self.algebraic(0, 1, ROW_ENTRIES * self.partition.vertices, self.halo(1, 4))
            return
        halo, sweep = self.halo(order, 4), SWEEP_SHARES[order] * self.work
        if order < 3:
            self.exchange(halo)
        for _ in range(2):
            self.clock += sweep
            self.exchange(halo)
        self.sum_coefficients()
        self.clock += 2 * sweep
        self.cycle(order - 1)
        self.sum_coefficients()
        for _ in range(3):
            self.clock += sweep
            self.exchange(halo)

    def algebraic(self, level: int, stride: int, entries: Values, halo: Pattern) -> None:
        """One V-cycle on every `stride`th worker. `entries` is zero on the others."""
        team = np.arange(0, self.workers, stride)
        most = min(max(int(GRAIN * len(team) / entries.sum()), 1), LARGEST_GROUP)
        group = math.ceil(len(team) / math.ceil(len(team) / most))
        if group > 1:
            self.gather(level, team, stride * group, entries, halo)
        elif entries.sum() <= DIRECT_LIMIT:
            self.clock += ENTRY_SECONDS * entries
        else:
            shrinkage = SHRINKAGE[min(level, 1)]
            coarse = replace(halo, size=halo.size / shrinkage ** (2 / 3))
            for step in range(4):
                if step == 2:
                    self.algebraic(level + 1, stride, entries / shrinkage, coarse)
                self.clock += ENTRY_SECONDS / 4 * entries
                self.exchange(halo)

    def gather(self, level: int, team: Ranks, stride: int, entries: Values, halo: Pattern) -> None:
        leader = np.arange(self.workers) // stride * stride
        followers = team[team % stride > 0]
        size = 4 * entries[followers] / ROW_ENTRIES
        self.exchange(Pattern(followers, leader[followers], size))
        pairs = leader[halo.sender] * self.workers + leader[halo.receiver]
        is_between = leader[halo.sender] != leader[halo.receiver]
        pairs, place = np.unique(pairs[is_between], return_inverse=True)
        sizes = np.bincount(place, halo.size[is_between]).astype(float)
        merged = Pattern(pairs // self.workers, pairs % self.workers, sizes)
        self.algebraic(level, stride, self.by_rank(leader, entries), merged)
        self.exchange(Pattern(leader[followers], followers, size))

    def halo(self, order: int, width: int) -> Pattern:
        nodes = self.partition.shared @ [math.comb(order - 1, dim) for dim in range(3)]
        return Pattern(self.partition.sender, self.partition.receiver, width * nodes)

    def exchange(self, pattern: Pattern) -> None:
        self.receive(pattern, self.send(pattern, self.halo_messages))

    def exchange_with_sum(self, pattern: Pattern) -> None:
        arrivals = self.send(pattern, self.halo_messages)
        self.sum(np.arange(self.workers), 8)
        self.receive(pattern, arrivals)

    def sum_coefficients(self) -> None:
        self.sum(np.flatnonzero(self.partition.is_outer), self.coefficient_bytes)

    def sum(self, members: Ranks, size: int) -> None:
        def step(sender: Ranks, receiver: Ranks) -> None:
            pattern = Pattern(members[sender], members[receiver], np.full(len(sender), float(size)))
            self.receive(pattern, self.send(pattern, self.sum_messages))

        if len(members) <= BRANCHES:
            first, second = np.nonzero(1 - np.eye(len(members)))
            step(first, second)
            return
        children = np.flatnonzero(np.arange(len(members)) % BRANCHES)
        parents = children // BRANCHES * BRANCHES
        step(children, parents)
        self.sum(members[::BRANCHES], size)
        step(parents, children)

    def send(self, pattern: Pattern, counts: Values) -> Values:
        """Gives the time at which each worker has all its messages. Nothing overlaps with work."""
        counts += np.bincount(pattern.sender, minlength=self.workers)
        self.clock += self.by_rank(pattern.sender, self.cost(pattern))
        arrivals = np.zeros(self.workers)
        np.maximum.at(arrivals, pattern.receiver, self.clock[pattern.sender] + self.flight)
        return arrivals

    def receive(self, pattern: Pattern, arrivals: Values) -> None:
        reading = self.by_rank(pattern.receiver, self.cost(pattern))
        self.clock = np.maximum(self.clock, arrivals) + reading

    def cost(self, pattern: Pattern) -> Values:
        return (self.machine.per_message + self.machine.per_byte * pattern.size) / 2

    def by_rank(self, ranks: Ranks, values: Values) -> Values:
        return np.bincount(ranks, values, minlength=self.workers).astype(float)
