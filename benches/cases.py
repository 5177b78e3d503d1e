"""What a further case costs, and a density from a grid."""

import os
from pathlib import Path

from harness import EVERY_FILE, NO_ESTIMATE, ROOT, programs, quickest, race, ratio, table, write_job

FURTHER = 8


def bumps(count: int) -> str:
    """Uplift of 100 m that dies away over 1000 km, at another place in each case."""
    shape = "0.1*exp(-((x - 6371*sin({0}))^2 + y^2 + (z - 6371*cos({0}))^2)/1000^2)"
    tables = (
        f"{{ name = 'step {k}', displacement = [0, 0, '{shape.format(k / 10)}'] }}"
        for k in range(count)
    )
    return f"case=[{', '.join(tables)}]"


def further_cases() -> None:
    job = write_job("prem.toml", "length_unit = 'km'\nbody.model = 'prem'\n")
    raced = race(job, [[NO_ESTIMATE, bumps(count)] for count in (1, 1 + FURTHER)], rounds=3)
    one, many = (min(runs, key=lambda run: run.wall) for runs in raced)
    each = (many.wall - one.wall) / FURTHER
    iterating = (many.seconds("solve") - one.seconds("solve")) / FURTHER
    figures = [many.summary["lmax"], many.iterations("step 1"), iterating, each, each / iterating]
    header = ["lmax", "iterations", "iterating (s)", "in all (s)", "ratio"]
    table("A further case on PREM", header, [figures])


def defaults() -> None:
    jobs = {name: ROOT / f"examples/{name}.toml" for name in ("prem", "asteroid", "tide")}
    # The example has keys that earlier releases lack.
    ice = "case = [{ load = '917 * 3000 * exp(-((90 - lat) / 20)^2)' }]\nmesh.resolution = 4"
    jobs["ice"] = write_job("ice.toml", f"length_unit = 'km'\nbody.model = 'prem'\n{ice}")
    if "GRAVFEM_DATA" in os.environ:
        grid = Path(os.environ["GRAVFEM_DATA"]).resolve() / "models/HMSL-S06_dvs.nc"
        density = f"density = {{ file = '{grid}', relative = true, scale = 0.3 }}"
        text = f"length_unit = 'km'\nbody = {{ model = 'prem', {density} }}\n"
        jobs["prem with HMSL-S06"] = write_job("tomography.toml", text)
    else:
        print("\nTomography is skipped: GRAVFEM_DATA is unset")
    rows: list[list[object]] = []
    for name, job in jobs.items():
        raced = race(job, [[*EVERY_FILE, *program] for program in programs()], rounds=5)
        run, share = quickest(raced[0]), ratio(raced[0], raced[-1], lambda run: run.wall)
        earlier = [quickest(raced[1]).wall, share] if len(raced) > 1 else ["", ""]
        rows.append([name, run.seconds("solve"), run.wall, run.gigabytes, *earlier])
    header = ["", "iterating (s)", "in all (s)", "GB", "earlier (s)", "ratio"]
    table("Every default", header, rows)
