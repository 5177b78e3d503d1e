"""The batch script, under a Slurm of one node."""

import os
import shutil
import signal
from contextlib import ExitStack
from pathlib import Path

from hosts import PATIENCE, REPOSITORY, Daemon, run, wait_until
from job import PROGRAM, Job

SCRIPT = REPOSITORY / "slurm/gravfem.sbatch"
USER = "nobody"

CONFIGURATION = """
ClusterName=check
SlurmctldHost=node(192.0.2.254)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeAddr=192.0.2.254 CPUs=4
PartitionName=all Nodes=node Default=YES Hidden=YES
"""


def start_slurm(folder: Path, stack: ExitStack) -> None:
    run("hostname", "node")
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    run("mungekey", "--create", f"--keyfile={folder}/munge.key")
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    munge = ["munged", "--foreground", f"--socket={folder}/munge.socket", *files]
    stack.enter_context(Daemon(folder / "munged.log", *munge)).wait_for("Created")
    daemons = [
        stack.enter_context(Daemon(folder / f"{name}.log", name, "-D"))
        for name in ("slurmctld", "slurmd")
    ]
    daemons[0].wait_for("Running as primary")
    wait_until(
        lambda: "idle" in run("sinfo", "--all", "--noheader", "--format=%t"),
        lambda: "an idle node:\n" + "".join(daemon.said() for daemon in daemons),
    )


def workers() -> list[int]:
    """This check has a PID namespace of its own, so these are the batch job's."""
    listed = (line.split() for line in run("ps", "-e", "-o", "pid=,args=").splitlines())
    return [int(words[0]) for words in listed if words[2:4] == ["worker", "--join"]]


def sbatch(root: Path, job: Job) -> None:
    """The jobs are an ordinary user's, as Slurm hides no partition from root."""
    scratch = root / "work"
    scratch.mkdir()
    shutil.chown(scratch, USER)
    program, script = (shutil.copy(file, scratch) for file in (PROGRAM, SCRIPT))

    def submit(name: str, *arguments: str | Path) -> Daemon:
        user = ["runuser", f"--user={USER}", "--", "env", f"GRAVFEM_BIN={program}"]
        options = ["--wait", "--ntasks=4", f"--chdir={scratch}", f"--output={name}.out"]
        return Daemon(scratch / f"{name}.log", *user, "sbatch", *options, script, *arguments)

    def said(name: str) -> str:
        output = scratch / f"{name}.out"
        return output.read_text() if output.exists() else ""

    with ExitStack() as stack:
        start_slurm(root, stack)
        with submit("whole", job.file, "--out=whole") as batch:
            assert batch.process.wait(PATIENCE) == 0, batch.said() + said("whole")
        job.check(scratch / "whole", workers=4, recoveries=0)

        with submit("hurt", job.file, "--out=hurt", "--failure-timeout=4") as batch:
            wait_until(lambda: "solving" in said("hurt"), lambda: said("hurt"))
            os.kill(workers()[-1], signal.SIGKILL)
            assert batch.process.wait(PATIENCE) == 0, batch.said() + said("hurt")
        job.check(scratch / "hurt", workers=3, recoveries=1)

        with submit("wrong", "missing.toml") as batch:
            assert batch.process.wait(PATIENCE) == 2, batch.said() + said("wrong")
        wait_until(lambda: not workers(), lambda: "the workers to end")
        assert not list(scratch.glob(".gravfem-credentials-*"))


CHECKS = [sbatch]
