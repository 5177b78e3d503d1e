"""The library from outside: its example against the command line."""

import csv
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
VERTICES = ["9 0 0", "-7 0 0", "0 6 0", "0 -5 0", "0 0 4", "0 0 -4"]
FACES = ["1 3 5", "3 2 5", "2 4 5", "4 1 5", "3 1 6", "2 3 6", "4 2 6", "1 4 6"]
JOBS = {
    "prem": ("model = 'prem'", "0,0,6371"),
    "rock": ("layers = [{ polyhedron = 'rock.obj', density = 2000 }]", "9,0,0"),
}


@pytest.fixture(scope="module")
def printed():
    profile = ["--release"] if Path(os.environ["GRAVFEM_BIN"]).parent.name == "release" else []
    command = ["cargo", "run", "--quiet", *profile, "--example", "in_memory"]
    output = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    return list(csv.reader(output.splitlines()))[1:]


@pytest.mark.parametrize("name", JOBS)
def test_the_example_prints_what_the_command_line_writes(name, printed, tmp_path):
    body, point = JOBS[name]
    shape = [f"v {vertex}" for vertex in VERTICES] + [f"f {face}" for face in FACES]
    (tmp_path / "rock.obj").write_text("\n".join(shape))
    (tmp_path / "p.csv").write_text(f"x,y,z\n{point}\n")
    (tmp_path / "j.toml").write_text(f"length_unit = 'km'\nbody.{body}\noutput.probes = 'p.csv'")
    subprocess.run([os.environ["GRAVFEM_BIN"], "solve", "j.toml"], cwd=tmp_path, check=True)
    case = tmp_path / "j-results/static"
    gravity = np.loadtxt(case / "probes.csv", delimiter=",", skiprows=1)[4:7]
    rows = [line.split() for line in (case / "coefficients.gfc").read_text().splitlines()]
    cosines = {row[1] + row[2]: float(row[3]) for row in rows if row[:1] == ["gfc"]}

    found = {row[1]: np.array(row[2:], float) for row in printed if row[0] == name}
    assert sorted(found) == ["1", "2"]
    for values in found.values():
        assert np.abs(values[:3] - gravity).max() < 1e-10 * np.linalg.norm(gravity)
        assert np.abs(values[3:] - [cosines[k] for k in ("00", "11", "20", "22")]).max() < 1e-13
