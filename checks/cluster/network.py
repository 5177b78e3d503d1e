"""Four hosts solve through packet loss and partitions, with the default time-out."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hosts import HAS_IPV6, HOSTS, PATIENCE, Daemon, Host, Skip, run
from job import PROGRAM, Job

INPUT = "filter hook input priority 0"
HEAD = HOSTS[0]


@contextmanager
def pool(
    scratch: Path, head: str = HEAD.ipv4, options: Callable[[Host], list[str]] = lambda _: []
) -> Iterator[None]:
    """A worker on each host, the coordinator's too."""
    run(PROGRAM, "credentials", scratch / "keys")
    worker = [PROGRAM, "worker", f"--join={head}:7700", f"--credentials={scratch}/keys"]
    with ExitStack() as stack:
        stack.callback(heal)
        for host in HOSTS:
            command = host.command(*worker, "--threads=1", *options(host))
            stack.enter_context(Daemon(scratch / f"{host.name}.log", *command))
        yield


def heal() -> None:
    for host in HOSTS:
        host.filter(INPUT)


def solve(
    scratch: Path,
    job: Job,
    lost: int = 0,
    cut: Callable[[], None] | None = None,
    on: str = "0.0.0.0",
) -> None:
    options = [f"--listen={on}:7700", f"--credentials={scratch}/keys", "--workers=4"]
    command = HEAD.command(PROGRAM, "solve", job.file, "--out", scratch / "out", *options)
    with Daemon(scratch / "coordinator.log", *command) as coordinator:
        if cut:
            coordinator.wait_for("solving")
            cut()
            start = time.monotonic()
            coordinator.wait_for("warning: worker")
            print(f"  the cut was noticed after {time.monotonic() - start:.1f} s")
        assert coordinator.process.wait(PATIENCE) == 0, coordinator.said()
        try:
            job.check(scratch / "out", 4 - lost, lost)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{coordinator.said()}") from None


def counted(host: Host) -> int:
    rules = run(*host.command("nft", "list", "ruleset"))
    return sum(map(int, re.findall(r"counter packets (\d+)", rules)))


def separate(these: list[Host], those: list[Host]) -> None:
    for near, far in ((these, those), (those, these)):
        for host in near:
            host.filter(INPUT, *(f"ip saddr {other.ipv4} drop" for other in far))


def two_per_cent_loss(scratch: Path, job: Job) -> None:
    for host in HOSTS:
        host.filter(INPUT, "meta l4proto udp numgen random mod 100 < 2 counter drop")
    with pool(scratch):
        solve(scratch, job)
        dropped = [counted(host) for host in HOSTS]
        assert min(dropped) > 0
        print(f"  packets dropped on each host: {dropped}")


def a_partition_and_its_healing(scratch: Path, job: Job) -> None:
    with pool(scratch):
        solve(scratch, job, lost=2, cut=lambda: separate(HOSTS[:2], HOSTS[2:]))
        heal()
        solve(scratch, job)


def a_cut_between_two_workers(scratch: Path, job: Job) -> None:
    with pool(scratch):
        solve(scratch, job, lost=1, cut=lambda: separate([HOSTS[1]], [HOSTS[2]]))


def ipv6(scratch: Path, job: Job) -> None:
    if not HAS_IPV6:
        raise Skip("this kernel has no IPv6")
    with pool(scratch, f"[{HEAD.ipv6}]"):
        solve(scratch, job, on="[::]")


def advertised_addresses(scratch: Path, job: Job) -> None:
    """Workers have a second network, which the coordinator never sees them on."""

    def second(host: Host) -> str:
        return f"198.51.100.{host.number}"

    for host in HOSTS:
        run(*host.command("ip", "address", "replace", f"{second(host)}/24", "dev", "eth0"))
        host.filter(INPUT, f"ip daddr {host.ipv4} udp sport 7701 udp dport 7701 drop")
    with pool(scratch, options=lambda h: ["--bind=0.0.0.0:7701", f"--advertise={second(h)}"]):
        solve(scratch, job)


CHECKS = [
    two_per_cent_loss,
    a_partition_and_its_healing,
    a_cut_between_two_workers,
    ipv6,
    advertised_addresses,
]
