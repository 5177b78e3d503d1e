"""The playbooks, over SSH and sudo, against hosts that boot systemd.

A host's files are this machine's, under an overlay that takes all changes and ends with the check.
"""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hosts import HOSTS, REPOSITORY, Daemon, Host, Skip, run, wait_until
from job import PROGRAM, Job

ANSIBLE = REPOSITORY / "ansible"
LOGIN = "deploy"
LIMITS = "/proc/sys/net/core"

# Without these a host starts nothing of this machine's, and has none of its keys.
LEFT_OUT = [
    "etc/systemd/system/*",
    "etc/fstab",
    "etc/hosts",
    "etc/hostname",
    "etc/ssh/ssh_host_*",
    "etc/ssh/sshd_config",
    "usr/lib/systemd/system/*.wants",
    "usr/lib/systemd/system-generators/*",
    "usr/local/bin/gravfem",
]


def make_root(folder: Path, key: Path) -> Path:
    root, upper, work = (folder / name for name in ("root", "upper", "work"))
    for path in (root, upper, work):
        path.mkdir(parents=True)
    try:
        run(
            "mount", "-t", "overlay", "-o", f"lowerdir=/,upperdir={upper},workdir={work}", "-", root
        )
    except AssertionError as error:
        raise Skip(f"this machine cannot mount an overlay: {error}") from None
    # From inside, so that no link leads out of the overlay.
    run("chroot", root, "sh", "-c", f"rm -rf {' '.join(LEFT_OUT)}")
    (root / "etc/ssh/sshd_config").write_text(
        "UsePAM no\nPasswordAuthentication no\nAuthorizedKeysFile /etc/ssh/check.pub\n"
        "Subsystem sftp internal-sftp\n"
    )
    shutil.copy(key.with_suffix(".pub"), root / "etc/ssh/check.pub")
    (root / "etc/sudoers.d/check").write_text(f"Defaults !fqdn\n{LOGIN} ALL=(ALL) NOPASSWD:ALL\n")
    (root / "etc/hosts").write_text(f"127.0.0.1 localhost {folder.name}\n")
    (root / "etc/hostname").write_text(folder.name)
    run("ssh-keygen", "-q", "-N", "", "-t", "ed25519", "-f", root / "etc/ssh/ssh_host_ed25519_key")
    run("chroot", root, "useradd", "--create-home", "--password", "*", LOGIN)
    run("systemctl", f"--root={root}", "add-wants", "multi-user.target", "ssh.service")
    return root


class Machines:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.ssh_options = [
            *("-F", "/dev/null", "-i", f"{scratch}/key", "-o", "IdentitiesOnly=yes"),
            *(
                "-o",
                f"UserKnownHostsFile={scratch}/known",
                "-o",
                "StrictHostKeyChecking=accept-new",
            ),
            *("-o", "LogLevel=ERROR", "-o", "BatchMode=yes"),
        ]

    def ssh(self, host: Host, command: str) -> str:
        output: str = run("ssh", *self.ssh_options, f"{LOGIN}@{host.ipv4}", command)
        return output.strip()

    def answers(self, host: Host) -> bool:
        command = ["ssh", *self.ssh_options, f"{LOGIN}@{host.ipv4}", "true"]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    def write_inventory(self, job: Job) -> None:
        variables = {
            "ansible_user": LOGIN,
            "ansible_ssh_common_args": " ".join(self.ssh_options),
            "ansible_python_interpreter": "/usr/bin/python3",
            "gravfem_binary": PROGRAM,
            "gravfem_job": str(job.file),
            "gravfem_threads": 1,
            "gravfem_time_limit_seconds": 180,
        }
        groups = {
            group: {"hosts": {host.name: {"ansible_host": host.ipv4} for host in hosts}}
            for group, hosts in (("gravfem_coordinator", HOSTS[:1]), ("gravfem_workers", HOSTS))
        }
        inventory = {"all": {"vars": variables, "children": groups}}
        (self.scratch / "inventory.json").write_text(json.dumps(inventory))

    def play(self, *playbooks: str) -> list[str]:
        """The command."""
        return ["/usr/bin/ansible-playbook", "-i", f"{self.scratch}/inventory.json", *playbooks]

    def play_twice(self, *playbooks: str) -> None:
        """The first time must change something, and the second nothing."""
        for is_first in (True, False):
            output = run(*self.play(*playbooks), cwd=ANSIBLE)
            changes = [int(count) for count in re.findall(r"changed=(\d+)", output)]
            assert changes and all((count > 0) == is_first for count in changes), output
            print(f"  {' '.join(playbooks)}: changes on each host {changes}")


@contextmanager
def boot(scratch: Path) -> Iterator[Machines]:
    if not os.environ["CHECK_CGROUP"]:
        raise Skip("systemd needs a writable cgroup2 hierarchy")
    run("ssh-keygen", "-q", "-N", "", "-t", "ed25519", "-f", scratch / "key")
    machines = Machines(scratch)
    with ExitStack() as stack:
        for host in HOSTS:
            root = make_root(scratch / host.name, scratch / "key")
            group = Path(os.environ["CHECK_CGROUP"]) / host.name
            group.mkdir()
            enter = ["sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', str(group)]
            apart = ["--mount", "--uts", "--ipc", "--cgroup", "--pid", "--fork", "--kill-child"]
            command = host.command(
                *enter, "unshare", *apart, Path(__file__).with_name("boot"), root
            )
            init = stack.enter_context(Daemon(scratch / f"{host.name}.log", *command))

            def is_up(host: Host = host, init: Daemon = init) -> bool:
                assert init.process.poll() is None, f"the host did not boot:\n{init.said()}"
                return machines.answers(host)

            wait_until(is_up, host.name.__str__)
        yield machines


def check_pool(machines: Machines) -> None:
    for host in HOSTS:
        unit = "sudo systemctl {} gravfem-worker"
        assert machines.ssh(host, unit.format("is-enabled")) == "enabled"
        assert machines.ssh(host, "ps -o user= -C gravfem") == "gravfem"
        keys = machines.ssh(host, "sudo find /etc/gravfem -name '*.key' -printf '%f %u %m\\n'")
        allowed = {"worker.key gravfem 600"}
        if host == HOSTS[0]:
            allowed.add("coordinator.key gravfem 600")
        assert set(keys.splitlines()) == allowed, keys
    limits = machines.ssh(HOSTS[1], f"cat {LIMITS}/rmem_max {LIMITS}/wmem_max").split()
    assert limits == ["8388608", "8388608"], limits
    print("  the UDP buffer limits were loaded into stand-ins, not into this machine's kernel")


def stand_in_for_limits(machines: Machines) -> None:
    """One host gets Linux's default limits as plain files. The others may not set theirs."""
    machines.ssh(HOSTS[1], f"sudo mount -t tmpfs tmpfs {LIMITS}")
    machines.ssh(HOSTS[1], f"echo 212992 | sudo tee {LIMITS}/rmem_max {LIMITS}/wmem_max")


def lose_the_play(machines: Machines) -> None:
    """The job is held up for want of a worker until its play is gone, and then finishes alone."""
    machines.ssh(HOSTS[3], "sudo systemctl stop gravfem-worker")

    def is_solving() -> bool:
        return "gravfem solve" in machines.ssh(HOSTS[0], "ps -e -o args=")

    command = ["env", f"--chdir={ANSIBLE}", *machines.play("run.yml")]
    with Daemon(machines.scratch / "lost.log", *command) as play:
        wait_until(is_solving, play.said)
    machines.ssh(HOSTS[3], "sudo systemctl start gravfem-worker")
    wait_until(lambda: not is_solving(), lambda: "the job to end")


def keep_to(scratch: Path) -> None:
    """Ansible keeps its files in the home folder, and wants a UTF-8 locale."""
    os.environ.update(HOME=str(scratch), LC_ALL="C.UTF-8", PATH="/usr/sbin:/usr/bin:/sbin:/bin")
    os.environ["ANSIBLE_SSH_CONTROL_PATH_DIR"] = "/run/ansible"


def lint(scratch: Path, _: Job) -> None:
    keep_to(scratch)
    copy = shutil.copytree(ANSIBLE, scratch / "ansible")
    run("/usr/bin/ansible-lint", "--offline", "--strict", "--profile=production", cwd=copy)


def deploy_run_and_remove(scratch: Path, job: Job) -> None:
    keep_to(scratch)
    with boot(scratch) as machines:
        machines.write_inventory(job)
        stand_in_for_limits(machines)
        machines.play_twice("pool.yml")
        check_pool(machines)

        # The job waits for all four, so systemd must bring this one back.
        machines.ssh(HOSTS[3], "sudo systemctl kill --signal=KILL gravfem-worker")
        extra, results = job.file.with_name("extra.txt"), Path(f"{job.file.parent}-results")
        extra.touch()
        machines.play_twice("run.yml", "fetch.yml")
        job.check(results / job.file.stem, workers=4, recoveries=0)

        extra.unlink()
        shutil.rmtree(results)
        lose_the_play(machines)
        assert not machines.ssh(HOSTS[0], f"sudo find /var/lib/gravfem -name {extra.name}")
        run(*machines.play("fetch.yml"), cwd=ANSIBLE)
        job.check(results / job.file.stem, workers=4, recoveries=0)

        machines.play_twice("remove.yml")
        traces = (
            "sudo find /etc /usr/local/bin /var/lib -maxdepth 4 -name '*gravfem*'; "
            "grep gravfem /etc/passwd /etc/group; ps -o args= -C gravfem; true"
        )
        for host in HOSTS:
            assert not (left := machines.ssh(host, traces)), left


CHECKS = [lint, deploy_run_and_remove]
