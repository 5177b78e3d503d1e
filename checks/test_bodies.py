"""Real bodies, against values from exact integrals and independent quadrature."""

import json
import os
import subprocess
from pathlib import Path

import pytest

np = pytest.importorskip("numpy")

DATA = Path(os.environ.get("GRAVFEM_DATA", "")).resolve()
pytestmark = pytest.mark.skipif("GRAVFEM_BIN" not in os.environ, reason="GRAVFEM_BIN is unset")
needs_data = pytest.mark.skipif("GRAVFEM_DATA" not in os.environ, reason="GRAVFEM_DATA is unset")

G = 6.6743e-11
# Dziewonski and Anderson 1981: the outer radius in km, and g/cm³ by powers of r / 6371 km.
PREM = [
    (1221.5, [13.0885, 0, -8.8381]),
    (3480, [12.5815, -1.2638, -3.6426, -5.5281]),
    (5701, [7.9565, -6.4761, 5.5283, -3.0807]),
    (5771, [5.3197, -1.4836]),
    (5971, [11.2494, -8.0298]),
    (6151, [7.1089, -3.8045]),
    (6346.6, [2.6910, 0.6924]),
    (6356, [2.9]),
    (6368, [2.6]),
    (6371, [1.02]),
]
PHOBOS = f"""[[body.layers]]
density = 1860
harmonics.file = '{DATA}/shapes/phobos_willner2014.dat'
harmonics.unit = 'm'
harmonics.normalization = 'ortho-no-sqrt2'
"""


class Solved:
    """A job in km, solved. It prints its cost, which `pytest -s` shows."""

    def __init__(self, folder, job, points, reference_radius=None, values="sums"):
        np.savetxt(folder / "points.txt", points, header="x y z")
        output = "[output]\nprobes = 'points.txt'\nfield = false\nreport = false\nstore = false\n"
        output += f"values = '{values}'\n"
        if reference_radius:
            output += f"reference_radius = {reference_radius}\n"
        (folder / "job.toml").write_text(f"length_unit = 'km'\n{job}\n{output}")
        command = [os.environ["GRAVFEM_BIN"], "solve", folder / "job.toml", "--quiet"]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        assert status == 0
        self.results = folder / "job-results"
        self.summary = json.loads((self.results / "summary.json").read_text())
        self.case = self.summary["cases"]["static"]
        probes = np.loadtxt(self.results / "static/probes.csv", delimiter=",", skiprows=1, ndmin=2)
        self.potential, self.gravity = probes[:, 3], probes[:, 4:7]
        print(
            f"\n{folder.name}: {self.summary['dofs']} unknowns,",
            f"{self.case['iterations']} iterations,",
            f"lmax {self.case['lmax']}, estimate {self.case['estimated_relative_error']:.1e},",
            f"{self.summary['seconds']['total']:.1f} s, {usage.ru_maxrss * 1.024e-6:.2f} GB",
        )

    def stokes(self, degree, order):
        rows = (line.split() for line in (self.results / "static/coefficients.gfc").open())
        row = next(row for row in rows if row[:3] == ["gfc", str(degree), str(order)])
        return np.array(row[3:5], dtype=float)


def assert_within(name, found, exact, bar):
    error = np.max(np.abs(np.asarray(found) / exact - 1))
    print(f"  {name}: {error:.1e}")
    assert error < bar


def directions(count):
    points = np.random.default_rng(0).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1)[:, None]


def prem_integral(power, low, high):
    """Of the density times r to a power, between two radii in km, in SI."""
    total, inner = 0.0, 0.0
    for outer, terms in PREM:
        ends = np.clip([inner, outer], low, high) / 6371
        total += np.diff(np.polynomial.Polynomial([0] * power + terms).integ()(ends))[0]
        inner = outer
    return 1e3 * total * 6371e3 ** (power + 1)


def prem_field(radius):
    pull = 4 * np.pi * G * prem_integral(2, 0, radius) / max(1e3 * radius, 1) ** 2
    return -pull * 1e3 * radius - 4 * np.pi * G * prem_integral(1, min(radius, 6371), 6371), pull


@pytest.mark.parametrize(
    "settings, values, bar, gravity_bar",
    [("", "sums", 1e-13, 1e-13), ("mesh.resolution = 5\nsolver.order = 6", "elements", 3e-9, 3e-6)],
    ids=["default", "fine elements"],
)
def test_prem(tmp_path, settings, values, bar, gravity_bar):
    radii = np.repeat([0, 1221.5, 3480, 5701, 6371, 7000], 23)
    units = np.tile(np.vstack([np.eye(3), directions(20)]), (6, 1))
    job = f"body.model = 'prem'\n{settings}"
    solved = Solved(tmp_path, job, radii[:, None] * units, values=values)
    potential, pull = np.array([prem_field(radius) for radius in radii]).T
    assert potential[0] == pytest.approx(-1.1176705765e8, rel=1e-10)
    assert_within("potential", solved.potential, potential, bar)
    assert_within("g", -np.sum(solved.gravity * units, axis=1)[23:], pull[23:], gravity_bar)
    assert solved.case["iterations"] <= 20


def test_the_estimate_for_prem(tmp_path):
    radii = 6371 * np.random.default_rng(1).random(2000) ** (1 / 3)
    points = radii[:, None] * directions(2000)
    solved = Solved(tmp_path, "body.model = 'prem'", points, values="elements")
    exact = np.array([prem_field(radius)[0] for radius in radii])
    error = np.linalg.norm(solved.potential - exact) / np.linalg.norm(exact)
    print(f"  L2 error: {error:.1e}")
    assert error / 3 < solved.case["estimated_relative_error"] < 10 * error


def test_aspects_thin_shell(tmp_path):
    layers = "body.layers = [{ radius = 6366, density = 0 }, { radius = 6376, density = 3300 }]"
    solved = Solved(tmp_path, layers, 6621 * np.vstack([np.eye(3), directions(50)]))
    milligals = 1e5 * np.linalg.norm(solved.gravity, axis=1)
    assert_within("g", milligals, 2562.699305, 1e-9)
    assert_within("potential", solved.potential, -169676.32099, 1e-10)


@needs_data
def test_phobos(tmp_path):
    points = [(0, 0, 0), (16.5, 0, 0), (0, 16.5, 0), (0, 0, 16.5), (-10, -10, 9)]
    solved = Solved(tmp_path, PHOBOS, points, reference_radius=14)
    exact = [-95.26478225, -45.48727572, -43.44359041, -41.27479957, -42.50605434]
    assert_within("potential", solved.potential, exact, 1e-9)
    assert_within("volume", solved.summary["volume_m3"], 5741.475377e9, 1e-10)
    found = [solved.stokes(2, 0)[0], solved.stokes(2, 2)[0]]
    assert_within("C20, C22", found, [-2.92825631e-2, 1.57868303e-2], 1e-8)


@needs_data
def test_mars(tmp_path):
    shape = "{{ harmonics = {{ file = '{}/shapes/mars_{}.shape', unit = 'm' }}, density = {} }}"
    layers = [shape.format(DATA, "moho", 3500), shape.format(DATA, "topography", 2900)]
    job = f"body.layers = [{{ radius = 1830, density = 6200 }}, {', '.join(layers)}]"
    solved = Solved(tmp_path, job, [(0, 0, 0)], reference_radius=3396)
    assert_within("mass", solved.summary["mass_kg"], 6.363614658e23, 1e-10)
    assert_within("potential", solved.potential, -2.0577955895e7, 1e-10)
    found = [solved.stokes(2, 0)[0], *solved.stokes(2, 2)]
    assert_within("C20, C22, S22", found, [-8.824161e-4, -8.5355535e-5, 4.9345271e-5], 1e-7)


def tomography_moments(path, lmax):
    """∫ δρ (r/R)^l Ȳ dV / (2l + 1), by Gauss rules on the grid's boxes, with δ trilinear."""
    shtools, xarray = pytest.importorskip("pyshtools"), pytest.importorskip("xarray")
    grid = xarray.open_dataset(path)["v"].astype(float).sortby(["depth", "latitude", "longitude"])
    grid = grid.transpose("depth", "latitude", "longitude")
    depth, lat, lon = (grid[name].values.astype(float) for name in grid.dims)
    values = np.concatenate([grid.values, grid.values[:, :, :1]], axis=2)
    caps = [
        np.broadcast_to(grid.values[:, [k]].mean(axis=2, keepdims=True), values[:, :1].shape)
        for k in (0, -1)
    ]
    values = np.concatenate([caps[0], values, caps[1]], axis=1) / 100
    lat, lon = np.radians([-90, *lat, 90]), np.radians([*lon, lon[0] + 360])

    def rule(knots, breaks=()):
        """Points, and each knot's hat function at them times the weights."""
        ends = np.unique(np.clip([*knots, *breaks], knots[0], knots[-1]))
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(ends)[:, None] / 2
        points = (ends[:-1, None] + half * (1 + nodes)).ravel()
        return points, np.array([np.interp(points, knots, hat) for hat in np.eye(len(knots))]) * (
            half * weights
        ).ravel()

    (depths, down), (lats, north), (lons, east) = (
        rule(depth, [6371 - r for r, _ in PREM]),
        rule(lat),
        rule(lon),
    )
    x = 1 - depths / 6371
    density = [1e3 * np.polyval(next(t for r, t in PREM if r > 6371 * at)[::-1], at) for at in x]
    legendre = np.array([shtools.legendre.legendre(lmax, z, csphase=1) for z in np.sin(lats)])
    moments = {}
    for degree in range(1, lmax + 1):
        radial = down @ (density * x ** (degree + 2)) * 1e3 * 6371e3**2 / (2 * degree + 1)
        for order in range(degree + 1):
            zonal = north @ (legendre[:, degree, order] * np.cos(lats))
            waves = [east @ wave(order * lons) for wave in (np.cos, np.sin)]
            moments[degree, order] = np.einsum("ijk,i,j,wk->w", values, radial, zonal, waves)
    return moments


@needs_data
def test_prem_perturbed_by_tomography(tmp_path):
    path = DATA / "models/HMSL-S06_dvs.nc"
    job = f"[body]\nmodel = 'prem'\ndensity = {{ file = '{path}', relative = true, scale = 0.3 }}"
    solved = Solved(tmp_path, job, [(0, 0, 0)], reference_radius=6371)
    moments = tomography_moments(path, 4)
    exact = 0.3 * np.ravel(list(moments.values())) / solved.summary["mass_kg"]
    found = np.ravel([solved.stokes(*key) for key in moments])
    assert_within("degrees 1 to 4", found[exact != 0], exact[exact != 0], 1e-10)


@needs_data
@pytest.mark.parametrize("radius", [6.371, 6371e3])
def test_a_grid_that_misses_the_body_is_refused(tmp_path, radius):
    grid = f"file = '{DATA}/models/HMSL-S06_dvs.nc', relative = true, surface_radius = {radius}"
    job = f"length_unit = 'km'\nbody = {{ model = 'prem', density = {{ {grid} }} }}"
    (tmp_path / "job.toml").write_text(job)
    command = [os.environ["GRAVFEM_BIN"], "check", tmp_path / "job.toml"]
    refusal = subprocess.run(command, check=False, capture_output=True, text=True)
    assert refusal.returncode == 2 and "surface_radius" in refusal.stderr
