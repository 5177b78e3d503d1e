"""The published benchmark, on meshes from Gmsh."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("gmsh")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "benches"))

import harness

pytestmark = pytest.mark.skipif("GRAVFEM_BIN" not in os.environ, reason="GRAVFEM_BIN is unset")


def assert_estimated(run, case="static"):
    assert run.error(case) / 3 < run.figure("estimated_relative_error", case) < 10 * run.error(case)


@pytest.mark.parametrize("h, bar", [(0.1, 6e-6), (0.05, 4e-7)])
def test_dtn_is_as_accurate_as_the_authors_operator(h, bar):
    run = harness.solve(harness.offset_sphere(h))
    assert run.error() <= bar and run.iterations() <= 30
    assert_estimated(run)


@pytest.mark.parametrize("lmax, error", [(0, 1.260e-1), (2, 2.036e-3), (4, 6.37e-5)])
def test_low_degrees_leave_the_errors_of_an_independent_code(lmax, error):
    run = harness.solve(harness.offset_sphere(0.1), f"solver.lmax={lmax}")
    assert run.error() == pytest.approx(error, rel=0.05)
    assert_estimated(run)


@pytest.mark.parametrize("exterior", ["dtn", "multipole"])
def test_both_exteriors_solve_both_problems(exterior):
    settings = [harness.both_problems(), f"solver.exterior={exterior}"]
    run = harness.solve(harness.offset_sphere(0.1), *settings)
    assert run.error() <= 8e-6 and run.error("shift") <= 2e-5
    assert_estimated(run)
    assert_estimated(run, "shift")


def test_a_large_dirichlet_domain_is_right_only_up_to_a_constant():
    run = harness.solve(harness.offset_sphere(0.05, outer=35), "solver.exterior=dirichlet")
    assert run.figure("relative_l2_error_up_to_constant") <= 1.5e-6
    assert run.error() == pytest.approx(1.657e-2, rel=0.01)
    assert_estimated(run)


@pytest.mark.parametrize("unit", ["m", "km"])
def test_the_estimate_of_a_disc_counts_the_constant_of_the_mass_it_misses(tmp_path, unit):
    script = harness.HERE / "offset_sphere_mesh.py"
    subprocess.run([sys.executable, script, tmp_path / "disc.msh", "--dim=2"], check=True)
    metres = {"m": 1, "km": 1000}[unit]
    square = "(x - sqrt(1/32))^2 + (y - sqrt(1/32))^2"
    (tmp_path / "job.toml").write_text(
        f"length_unit = '{unit}'\nbody = {{ mesh = 'disc.msh', density = {{ body = 2000 }} }}\n"
        f"case.exact = '2000*pi*G*{metres}^2*({square} - 0.49 + 0.98*ln(0.7*{metres}))'"
    )
    assert_estimated(harness.solve(tmp_path / "job.toml"))
