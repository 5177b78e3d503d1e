"""Where a run computes."""

import numbers
from dataclasses import KW_ONLY, dataclass

from . import _native
from ._job import Path
from ._messages import refusal
from ._programs import itself


@dataclass(frozen=True)
class Workers:
    """Workers, with the options of ``gravfem solve``. Times are in seconds."""

    count: int = 1
    """More than 1 starts that many processes, or waits for them with ``listen``."""
    _: KW_ONLY
    threads: int | None = None
    """For each worker; by default its share of the cores."""
    listen: str | None = None
    """The HOST:PORT on which remote workers call in. It needs ``credentials``."""
    credentials: Path | None = None
    """The folder that ``gravfem credentials`` wrote."""
    failure_timeout: float | None = None
    """A worker that is silent for this long is lost; 8 by default."""
    join_timeout: float | None = None
    """The run starts with the remote workers that have joined by then."""
    max_recoveries: int | None = None
    """Restarts in a row, with no progress between them, before giving up; 3 by default."""
    checkpoint_interval: float | None = None
    """Between checkpoints of a solve; 30 by default."""


def count_of(value: object, place: str) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not 0 <= int(value) < 2**31
    ):
        raise refusal(place, f"{value!r} is not allowed here", "give a whole number")
    return int(value)


def pool(workers: int | Workers) -> _native.Workers:
    given = workers if isinstance(workers, Workers) else Workers(workers)
    count, (program, *words) = count_of(given.count, "workers"), itself()
    if given.listen is None and given.credentials is None:
        chosen = _native.Workers.local(count, program, [*words, "local-worker"])
    elif given.listen is None or given.credentials is None:
        raise refusal("workers", "listen and credentials go together", "give both, or neither")
    else:
        chosen = _native.Workers.remote(count, given.listen, given.credentials)
    threads, recoveries = given.threads, given.max_recoveries
    return chosen.tuned(
        None if threads is None else count_of(threads, "threads"),
        given.failure_timeout,
        given.join_timeout,
        None if recoveries is None else count_of(recoveries, "max_recoveries"),
        given.checkpoint_interval,
    )
