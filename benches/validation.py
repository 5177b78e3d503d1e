"""Reruns the experiments of Yu, Myhill and Al-Attar (arXiv:2602.12075), for docs/validation.md."""

import os
import subprocess
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from harness import NO_ESTIMATE, ROOT, both_problems, offset_sphere, solve, table

DEGREES = [0, 2, 4, 8, 16, 32]
COLOURS = {"dtn": "#0072b2", "multipole": "#d55e00"}
STYLES = {"static": "o-", "shift": "s--"}
PAPER = {"color": "black", "marker": "*", "markersize": 11, "linestyle": "none", "label": "paper"}


def panels(count: int) -> Any:
    return plt.subplots(1, count, figsize=(4 * count, 3.2), layout="constrained", squeeze=False)[1][
        0
    ]


def save(axes: Any, name: str) -> None:
    for axis in axes:
        axis.grid(alpha=0.3)
    axes[0].legend(fontsize=8)
    plt.savefig(ROOT / "docs/images" / name, dpi=80)


def is_accepted(job: Path) -> bool:
    command = [os.environ["GRAVFEM_BIN"], "check", str(job)]
    return subprocess.run(command, check=False, capture_output=True).returncode == 0


def sound_sphere(outer: float) -> Path:
    """Gmsh at times curves a sliver inside out. A slightly larger sphere gets another mesh."""
    jobs = (offset_sphere(0.05, outer * (1 + 0.001 * attempt)) for attempt in range(10))
    return next(filter(is_accepted, jobs))


def truncated_domain() -> float:
    """Returns the solve time at b/a = 50."""
    outers = [1, 2.8, 7, 14, 35, 70]
    ratios = [outer / 0.7 for outer in outers]
    runs = [
        solve(sound_sphere(outer), NO_ESTIMATE, "solver.exterior=dirichlet")
        for outer in outers
    ]
    absolute = [run.error() for run in runs]
    shifted = [run.figure("relative_l2_error_up_to_constant") for run in runs]
    cells = [run.summary["elements"] / runs[0].summary["elements"] for run in runs]
    rows = zip(ratios, absolute, shifted, cells, strict=True)
    table(
        "Dirichlet, h = 0.05",
        ["b/a", "error", "up to a constant", "cells, relative"],
        [[*row] for row in rows],
    )

    axes = panels(2)
    axes[0].loglog(ratios, absolute, "o-", label="absolute")
    axes[0].loglog(ratios, shifted, "s--", label="up to a constant")
    axes[0].plot([50], [1.06e-6], **PAPER)
    axes[0].set(xlabel="b/a", ylabel="relative L2 error")
    axes[1].semilogx(ratios, cells, "o-")
    axes[1].plot([100], [3], **PAPER)
    axes[1].set(xlabel="b/a", ylabel="cells, relative to b/a = 10/7")
    save(axes, "dirichlet.png")
    return runs[outers.index(35)].seconds("solve")


def degrees(large_domain_seconds: float) -> None:
    axes = panels(3)
    for exterior, colour in COLOURS.items():
        settings = [NO_ESTIMATE, both_problems(), f"solver.exterior={exterior}"]
        runs = [solve(offset_sphere(0.025), *settings, f"solver.lmax={lmax}") for lmax in DEGREES]
        for case, style in STYLES.items():
            label = f"{exterior}, {'static' if case == 'static' else 'linearised'}"
            errors = [run.error(case) for run in runs]
            shifted = [run.figure("relative_l2_error_up_to_constant", case) for run in runs]
            setup, seconds = (
                [run.case_seconds(phase, case) for run in runs] for phase in ("setup", "solve")
            )
            rows = zip(DEGREES, errors, shifted, setup, seconds, strict=True)
            header = ["lmax", "error", "up to a constant", "case set-up (s)", "solve (s)"]
            table(f"{label}, h = 0.025", header, [[*row] for row in rows])
            axes[0].semilogy(DEGREES, shifted, style, color=colour, label=label)
            axes[1].plot(DEGREES, setup, style, color=colour)
            axes[2].plot(DEGREES, seconds, style, color=colour)
        small = solve(offset_sphere(0.05), NO_ESTIMATE, f"solver.exterior={exterior}", repeats=2)
        ratio = small.seconds("solve") / large_domain_seconds
        print(f"\n{exterior} over Dirichlet at b/a = 50, h = 0.05: {ratio:.2f}")
    axes[0].plot([16, 32], [1e-9, 1e-9], **PAPER)
    labels = [
        "relative L2 error, up to a constant",
        "exterior and right-hand side (s)",
        "solve (s)",
    ]
    for axis, label in zip(axes, labels, strict=True):
        axis.set(xlabel="lmax", ylabel=label, xticks=DEGREES)
    axes[1].set_ylim(bottom=0)
    axes[2].set_ylim(bottom=0)
    save(axes, "lmax.png")


def workers() -> None:
    counts = [1, 2, 4, 8]

    def seconds(exterior: str, count: int) -> float:
        settings = [
            f"solver.exterior={exterior}",
            "solver.lmax=32",
            f"--workers={count}",
            "--threads=1",
        ]
        return solve(offset_sphere(0.025), NO_ESTIMATE, *settings).seconds("solve")

    times = {name: [seconds(name, count) for count in counts] for name in ["dirichlet", *COLOURS]}
    ratios = {
        name: [a / b for a, b in zip(times[name], times["dirichlet"], strict=True)]
        for name in COLOURS
    }
    rows = zip(counts, times["dirichlet"], *ratios.values(), strict=True)
    table(
        "Solve time over Dirichlet's, lmax 32",
        ["workers", "Dirichlet (s)", *ratios],
        [[*row] for row in rows],
    )
    axes = panels(1)
    for name, colour in COLOURS.items():
        axes[0].semilogx(counts, ratios[name], "o-", color=colour, label=name, base=2)
    axes[0].set(xlabel="workers", ylabel="solve time over Dirichlet's", ylim=(0, 2))
    axes[0].set_xticks(counts, [str(count) for count in counts])
    save(axes, "workers.png")


if __name__ == "__main__":
    degrees(truncated_domain())
    workers()
