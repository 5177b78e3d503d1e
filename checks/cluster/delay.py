"""A pool on loopback whose workers reach each other through a relay that holds every packet back."""

import json
import os
import select
import socket
import subprocess
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

Address = tuple[str, int]
LOOPBACK = "127.0.0.1"
SETTINGS = ["output.field=false", "output.report=false", "output.estimate=false"]


def open_socket() -> socket.socket:
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
    opened.bind((LOOPBACK, 0))
    return opened


def free_addresses(count: int) -> list[Address]:
    with ExitStack() as stack:
        return [stack.enter_context(open_socket()).getsockname() for _ in range(count)]


class Relay:
    """Each worker has a front door here, and each of its callers a back door."""

    def __init__(self, fronts: dict[socket.socket, Address], one_way: float) -> None:
        self.fronts, self.one_way = fronts, one_way
        self.backs: dict[tuple[socket.socket, Address], socket.socket] = {}
        self.returns: dict[socket.socket, tuple[socket.socket, Address]] = {}
        self.held: deque[tuple[float, bytes, socket.socket, Address]] = deque()

    def route(self, door: socket.socket, sender: Address) -> tuple[socket.socket, Address]:
        if door in self.returns:
            return self.returns[door]
        if (door, sender) not in self.backs:
            back = self.backs[door, sender] = open_socket()
            self.returns[back] = (door, sender)
        return self.backs[door, sender], self.fronts[door]

    def serve(self, stop: threading.Event) -> None:
        while not stop.is_set():
            wait = max(self.held[0][0] - time.monotonic(), 0) if self.held else 0.1
            for door in select.select([*self.fronts, *self.returns], [], [], wait)[0]:
                packet, sender = door.recvfrom(1 << 16)
                due = time.monotonic() + self.one_way
                self.held.append((due, packet, *self.route(door, sender)))
            while self.held and self.held[0][0] <= time.monotonic():
                _, packet, door, receiver = self.held.popleft()
                door.sendto(packet, receiver)
        for door in [*self.fronts, *self.returns]:
            door.close()


@contextmanager
def delayed_pool(workers: int, round_trip: float) -> Iterator[list[str]]:
    """Gives the options with which a job uses the pool."""
    program = os.environ["GRAVFEM_BIN"]
    doors = [open_socket() for _ in range(workers)]
    (_, port), *addresses = free_addresses(workers + 1)
    fronts = dict(zip(doors, addresses, strict=True))
    with ExitStack() as stack:
        stop = threading.Event()
        relay = threading.Thread(target=Relay(fronts, round_trip / 2).serve, args=[stop])
        relay.start()
        stack.callback(relay.join)
        stack.callback(stop.set)
        keys = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "keys"
        subprocess.run([program, "credentials", keys], check=True, capture_output=True)
        for door, (_, own_port) in fronts.items():
            places = [f"--join={LOOPBACK}:{port}", f"--bind={LOOPBACK}:{own_port}"]
            places.append(f"--advertise={LOOPBACK}:{door.getsockname()[1]}")
            command = [program, "worker", f"--credentials={keys}", *places]
            worker = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(worker.kill)
        yield [f"--listen={LOOPBACK}:{port}", f"--credentials={keys}", "--join-timeout=60"]


def solve(job: Path, workers: int, tolerance: float, options: Sequence[str] = ()) -> Any:
    """The summary of a run with one thread for each worker."""
    settings = [f"--set={setting}" for setting in [*SETTINGS, f"solver.tolerance={tolerance}"]]
    with tempfile.TemporaryDirectory() as out:
        command = [os.environ["GRAVFEM_BIN"], "solve", str(job), f"--out={out}", "--quiet"]
        team = [f"--workers={workers}", "--threads=1"]
        subprocess.run([*command, *team, *settings, *options], check=True)
        summary = json.loads((Path(out) / "summary.json").read_text())
    assert (summary["workers"], summary["recoveries"]) == (workers, 0), "the pool lost a worker"
    return summary
