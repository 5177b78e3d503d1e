"""Hosts on one bridge, each a network namespace, and the means to run things on them."""

import os
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

REPOSITORY = Path(__file__).resolve().parents[2]
PATIENCE = 240


class Skip(Exception):
    """This machine cannot run a check, for the reason given."""


def run(*command: str | Path, stdin: str = "", cwd: Path | None = None) -> str:
    """Runs a command that must succeed, and returns all that it printed."""
    done = subprocess.run(
        command,
        input=stdin,
        cwd=cwd,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=PATIENCE,
        check=False,
    )
    assert done.returncode == 0, f"{command} failed:\n{done.stdout}"
    return done.stdout


def wait_until(holds: Callable[[], bool], what: Callable[[], str]) -> None:
    deadline = time.monotonic() + PATIENCE / 2
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting for {what()}"
        time.sleep(0.02)


class Daemon:
    """A process in the background, with its output in a file."""

    def __init__(self, log: Path, *command: str | Path) -> None:
        self.log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output)

    def said(self) -> str:
        return self.log.read_text()

    def wait_for(self, words: str) -> None:
        wait_until(
            lambda: words in self.said() or self.process.poll() is not None,
            lambda: f"{words!r} in:\n{self.said()}",
        )
        assert words in self.said(), f"it ended without {words!r}:\n{self.said()}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()


@dataclass(frozen=True)
class Host:
    """Its addresses are from the ranges kept for documentation."""

    number: int

    @property
    def name(self) -> str:
        return f"host{self.number}"

    @property
    def ipv4(self) -> str:
        return f"192.0.2.{self.number}"

    @property
    def ipv6(self) -> str:
        return f"2001:db8::{self.number}"

    def command(self, *command: str | Path) -> list[str | Path]:
        return ["nsenter", f"--net=/run/netns/{self.name}", *command]

    def filter(self, hook: str, *rules: str) -> None:
        """Replaces the host's nftables rules with one chain."""
        table = f"table inet check {{ chain rules {{ type {hook};\n" + "\n".join(rules) + "\n}\n}"
        run(*self.command("nft", "-f", "-"), stdin=f"flush ruleset\n{table if rules else ''}\n")


HOSTS = [Host(number) for number in range(1, 5)]
HAS_IPV6 = Path("/proc/net/if_inet6").exists()


def make_network(scratch: Path) -> None:
    """Only inside the namespaces that `run` makes."""
    assert os.getppid() == 1 and len(run("ip", "-o", "link", "show", "up")) == 0, "start with run"
    run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", "/run")
    run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", scratch)
    bridge = "link add switch up type bridge\naddress add 192.0.2.254/24 dev switch\n"
    run("ip", "-batch", "-", stdin=f"link set lo up\n{bridge}")
    for host in HOSTS:
        run("ip", "netns", "add", host.name)
        pair = f"link add {host.name} up master switch type veth peer name eth0 netns {host.name}"
        run("ip", *pair.split())
        inside = f"link set lo up\nlink set eth0 up\naddress add {host.ipv4}/24 dev eth0\n"
        if HAS_IPV6:
            inside += f"address add {host.ipv6}/64 dev eth0 nodad\n"
        run(*host.command("ip", "-batch", "-"), stdin=inside)
