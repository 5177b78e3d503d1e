"""What the command line does, as functions."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from . import _native
from ._arrays import Array, floats, whole
from ._job import JobLike, Path, read
from ._mesh import Mesh
from ._messages import note, refusal, warn
from ._progress import Display, Progress, in_notebook, on_terminal
from ._result import Result
from ._workers import Workers, pool


def solve(
    job: JobLike,
    *,
    workers: int | Workers = 1,
    out: Path | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
    resume: bool = False,
    overrides: Sequence[str] = (),
) -> Result:
    """Solves every case of a job.

    Parameters
    ----------
    job
        The name of a job file, or a dict with its keys. In a dict, data may stand wherever a file
        is named: alone, or under ``"data"`` beside the file's other keys.
    workers
        More than 1 starts that many processes. They import none of the caller's script.
    out
        A folder for the job's files. Without it, nothing is written.
    progress
        Whether to show it; by default on a terminal and in a notebook. Or a function that takes
        each `Progress`. Notes on the inputs go to standard error, unless it is that or False.
    resume
        Keeps the cases in ``out`` whose inputs and files are unchanged.
    overrides
        For a job file: each is a ``KEY=VALUE``, as ``--set`` takes it.

    Raises
    ------
    InputError
        If the input is at fault.
    SolveError
        If the solve or the machine is.
    """
    if resume and out is None:
        raise refusal("resume", "there is no folder to resume", "give out")
    return run(lambda: read(job, overrides), workers, progress, out, bool(resume))


def love(
    job: JobLike,
    degrees: Iterable[int] = range(1, 5),
    *,
    workers: int | Workers = 1,
    progress: bool | Callable[[Progress], object] | None = None,
    overrides: Sequence[str] = (),
) -> dict[str, Array]:
    """The Love numbers of a job's body: the columns that ``gravfem love`` prints.

    They are ``degree``, ``h_load``, ``l_load``, ``k_load``, ``h_tide``, ``l_tide`` and ``k_tide``.
    Those of a tide are NaN below degree 2. The other arguments are as in `solve`.
    """
    given = floats(list(degrees) if isinstance(degrees, Iterable) else degrees, "degrees").ravel()
    listed = whole(given, "degrees", np.uint16).tolist()
    result = run(lambda: read(job, overrides).for_love_numbers(listed), workers, progress)
    table = {"degree": given}
    for kind in ("load", "tide"):
        cases = [result.summary["cases"].get(f"{kind}-{degree}") for degree in listed]
        for name in "hlk":
            numbers = [case["love_numbers"][name] if case else np.nan for case in cases]
            table[f"{name}_{kind}"] = np.array(numbers)
    return table


def run(
    job: Callable[[], _native.Job],
    workers: int | Workers,
    progress: bool | Callable[[Progress], object] | None,
    out: Path | None = None,
    resume: bool = False,
) -> Result:
    is_quiet = progress is not None and (callable(progress) or not progress)
    if progress is None:
        progress = in_notebook() or on_terminal()
    display = Display() if progress and not callable(progress) else None
    warnings: list[str] = []

    def tell(kind: str, text: str, share: float | None) -> None:
        if kind == "warning":
            warnings.append(text)
        if display:
            display(Progress(kind, text, share))
        elif callable(progress):
            # A caller's function knows a phase as a stage, which may have a share.
            progress(Progress("stage" if kind == "phase" else kind, text, share))

    try:
        results = job().solve(pool(workers), out, resume, tell)
    finally:
        if display:
            display.clear()
    result = Result(results)
    note([] if is_quiet else result.notes)
    warn(warnings)
    return result


def load(folder: Path) -> Result:
    """Opens the folder of a run by this release or any earlier one."""
    return Result(_native.Results.open(folder))


def check(job: JobLike, *, overrides: Sequence[str] = ()) -> str:
    """Reads and meshes a job, and gives a table of its extent, regions, mass, size and memory."""
    table, warnings = read(job, overrides).overview()
    warn(warnings)
    return table


def mesh(job: JobLike, *, overrides: Sequence[str] = ()) -> Mesh:
    """The mesh that a job's values at nodes or cells are for. Those need not fit it yet."""
    return Mesh(read(job, overrides).mesh())
