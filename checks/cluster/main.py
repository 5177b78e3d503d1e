"""Runs the cluster checks. Start it through `run`, which gives it namespaces of its own."""

import os
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import batch
import network
import playbooks
from hosts import Skip, make_network
from job import Job, prepare

Check = Callable[[Path, Job], None]

PARTS: Mapping[str, Sequence[Check]] = {
    "network": network.CHECKS,
    "ansible": playbooks.CHECKS,
    "slurm": batch.CHECKS,
}


def attempt(check: Check, scratch: Path, job: Job) -> str:
    folder = scratch / check.__name__
    folder.mkdir()
    try:
        check(folder, job)
    except Skip as reason:
        print(f"  {reason}")
        return "skipped"
    except Exception:  # noqa: BLE001
        traceback.print_exc()
        return "failed"
    return "passed"


def main(parts: list[str]) -> int:
    if not set(parts) <= set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    scratch = Path(os.environ["CHECK_SCRATCH"])
    make_network(scratch)
    job = prepare(scratch)
    verdicts: Counter[str] = Counter()
    for part in parts or PARTS:
        for check in PARTS[part]:
            print(f"{part}: {check.__name__.replace('_', ' ')}")
            start = time.monotonic()
            verdict = attempt(check, scratch, job)
            verdicts[verdict] += 1
            print(f"  {verdict} in {time.monotonic() - start:.0f} s")
    print("cluster:", ", ".join(f"{verdicts[v]} {v}" for v in ("passed", "failed", "skipped")))
    return int(verdicts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
