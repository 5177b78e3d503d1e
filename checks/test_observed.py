"""The comparison with a published gravity model, and the geoid, against pyshtools."""

import numpy as np
import pyshtools
import pytest
import xarray

from exact import G
from jobs import Result
from test_accuracy import MILLIGAL, assert_gaps, series

DEGREE, RADIUS, GM = 24, 3396e3, 4.2828e13


def write_shadr(path, model):
    head = (
        f"{RADIUS / 1e3:23.16E},{GM / 1e9:23.16E},{1e-4:23.16E},{DEGREE:5},{DEGREE:5},    1,0.0,0.0"
    )
    terms = [(l, m, *model.coeffs[:, l, m]) for l in range(2, DEGREE + 1) for m in range(l + 1)]
    rows = [f"{l:5},{m:5},{c:23.16E},{s:23.16E},{1e-9:23.16E},{0:23.16E}" for l, m, c, s in terms]
    path.write_bytes("".join(f"{row:120}\r\n" for row in [head, *rows]).encode())


def on_nodes(terms, by_degree, first, nodes):
    """A series with a factor for each degree, on every seventh line of a map."""
    factors = np.where(np.arange(DEGREE + 1) >= first, by_degree, 0)[:, None]
    lon, lat = np.meshgrid(nodes.lon[::7], nodes.lat[::7])
    return pyshtools.SHCoeffs.from_array(terms * factors).expand(lat=lat.ravel(), lon=lon.ravel())


@pytest.mark.parametrize("layout", ["shadr", "icgem"])
def test_a_bouguer_anomaly_and_a_geoid(layout, tmp_path):
    degrees = np.arange(DEGREE + 1)
    shape = pyshtools.SHCoeffs.from_random(4e6 * np.maximum(degrees[:21], 1) ** -2.0, seed=1)
    shape.coeffs[0, 0, 0] = 3390e3
    series(tmp_path / "shape", shape)
    relief = pyshtools.SHGravCoeffs.from_shape(shape, 2900, GM, nmax=9, lmax_grid=200, lmax=DEGREE)
    relief = relief.change_ref(gm=GM, r0=RADIUS).coeffs[:, : DEGREE + 1, : DEGREE + 1]
    hidden = pyshtools.SHCoeffs.from_random(1e-8 * np.maximum(degrees, 1) ** -3.0, seed=2).coeffs
    seen = 0.5 * relief + hidden
    seen[:, :2], seen[0, 0, 0] = 0, 1
    model = pyshtools.SHGravCoeffs.from_array(seen, GM, RADIUS)
    if layout == "shadr":
        write_shadr(tmp_path / "model", model)
    else:
        model.to_file(str(tmp_path / "model"), format="icgem")
    job = "body.layers = [{ harmonics = 'shape', density = 2900 }]\noutput.geoid = true\n"
    job += f"output.observed = {{ file = 'model', lmin = 3 }}\noutput.reference_radius = {RADIUS}"
    settings = ["mesh.resolution=2", "solver.order=2", "output.report=true"]
    result = Result(tmp_path, job, np.zeros((1, 3)), *settings)
    share = G * result.summary["mass_kg"] / GM

    residual = pyshtools.SHGravCoeffs.from_file(result.files / "residual.gfc", format="icgem")
    assert (residual.gm, residual.r0) == pytest.approx((GM, RADIUS), rel=1e-15)
    assert residual.coeffs[0, 0, 0] == pytest.approx(1 - share, abs=1e-11)
    assert_gaps(
        "coefficients", residual.coeffs[:, 1:].ravel(), (seen - relief)[:, 1:].ravel(), 1e-9
    )

    found = np.genfromtxt(result.files / "correlation.csv", delimiter=",", names=True)
    correlation = pyshtools.spectralanalysis.SHAdmitCorr(seen, relief)[2]
    assert_gaps("correlation", found["correlation"][2:], correlation[2:], 1e-6)

    pull = GM / RADIUS**2 / MILLIGAL
    for file, terms, first, mass in [
        ("residual", seen - relief, 3, 1),
        ("geoid", relief, 2, share),
    ]:
        nodes = xarray.open_dataset(result.files / f"{file}.nc")
        for name, by_degree in [
            ("geoid_height", RADIUS / mass),
            ("gravity_anomaly", pull * (degrees - 1)),
            ("gravity_disturbance", pull * (degrees + 1)),
        ]:
            expected = on_nodes(terms, by_degree, first, nodes)
            assert_gaps(f"{file} {name}", nodes[name].values[::7, ::7].ravel(), expected, 1e-7)
    report = (tmp_path / "out/report.html").read_text()
    assert "Observed less computed" in report and "Correlation with" in report
