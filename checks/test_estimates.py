"""The error estimates against the true errors, over a seeded family of bodies."""

import numpy as np

import exact
from exact import directions
from jobs import Result, gravfem, rock

RADIUS, DENSITY = 5e3, 2000


def layer(axes, density=DENSITY):
    return f"{{ semi_axes = {axes.tolist()}, density = '{density}' }}"


def ellipsoidal(random, axes, job, field, lift=1.0, hollow=0.0):
    """A job, its exact field, points on its surface, and points spread through it."""
    depths = (hollow**3 + (1 - hollow**3) * random.random(1500)) ** (1 / 3)
    return job, field, lift * axes * directions(200, 1), axes * directions(1500) * depths[:, None]


def any_axes(random):
    return RADIUS * random.uniform(0.6, 1, 3)


def smooth(random, _):
    axes = any_axes(random)
    job = f"body.layers = [{layer(axes)}]"
    return ellipsoidal(random, axes, job, lambda x: exact.ellipsoid(axes, DENSITY, x))


def raw(random, folder):
    job, *rest = smooth(random, folder)
    return job + "\noutput.values = 'elements'", *rest


def thin(random, _):
    axes, share = any_axes(random), 1 - 10 ** random.uniform(-3, -1)
    job = f"body.layers = [{layer(share * axes, 0)}, {layer(axes)}]"

    def field(x):
        return exact.ellipsoid(axes, DENSITY, x) - exact.ellipsoid(share * axes, DENSITY, x)

    return ellipsoidal(random, axes, job, field, hollow=share)


def graded(random, _):
    axes, power = any_axes(random), int(random.integers(1, 4))
    terms = " - ".join(f"({name}/{axis})^2" for name, axis in zip("xyz", axes, strict=True))
    job = f"body.layers = [{layer(axes, f'{DENSITY}*(1 - {terms})^{power}')}]"
    return ellipsoidal(random, axes, job, lambda x: exact.ellipsoid(axes, DENSITY, x, power))


def with_inclusion(random, sharp):
    """Detail that no surface marks, and that falls between the elements' quadrature points."""
    axes, centre = any_axes(random), RADIUS * random.uniform(-0.1, 0.1, 3)
    size = RADIUS * (random.uniform(0.15, 0.35) if sharp else random.uniform(0.03, 0.07))
    s2 = " + ".join(f"(({name} - {at})/{size})^2" for name, at in zip("xyz", centre, strict=True))
    extra = f"if({s2} < 1, 1, 0)" if sharp else f"exp(-({s2}))"
    job = f"body.layers = [{layer(axes, f'{DENSITY} + 4000*{extra}')}]"

    def field(x):
        ball = exact.ellipsoid(np.full(3, size), 4000, x - centre)
        own = ball if sharp else exact.blob(centre, size, 4000, x)
        return exact.ellipsoid(axes, DENSITY, x) + own

    return ellipsoidal(random, axes, job, field)


def blurred(random, _):
    return with_inclusion(random, sharp=False)


def sharp(random, _):
    return with_inclusion(random, sharp=True)


def strained(random, _):
    axes, strain = any_axes(random), random.uniform(-1, 1, 3)
    shifts = [f"{part}*{name}" for name, part in zip("xyz", strain, strict=True)]
    job = f"body.layers = [{layer(axes)}]\ncase.displacement = {shifts}"
    return ellipsoidal(random, axes, job, lambda x: exact.strained(axes, DENSITY, strain, x), 1.0001)


def meshed(random, folder):
    job, *rest = smooth(random, folder)
    cells = f"resolution = {random.integers(2, 6)}, geometry_order = {random.integers(2, 4)}"
    (folder / "shape.toml").write_text(f"{job}\nmesh = {{ {cells} }}")
    gravfem(folder, "mesh", "shape.toml", "--out", "shape.msh")
    return f"body = {{ mesh = 'shape.msh', density = {{ 1 = {DENSITY} }} }}", *rest


def rough(random, folder):
    count, seed = int(random.integers(100, 700)), int(random.integers(1000))
    vertices, facets = rock(folder / "rock.obj", count, random.uniform(0.05, 0.25), seed)
    job = f"body.layers = [{{ polyhedron = 'rock.obj', density = {DENSITY} }}]"
    volumes = np.linalg.det(vertices[facets])
    cones = vertices[facets[random.choice(len(facets), 1000, p=volumes / volumes.sum())]]
    inside = (random.dirichlet(np.ones(4), 1000)[:, :3, None] * cones).sum(axis=1)
    on = vertices[facets[:: len(facets) // 150]].mean(axis=1)
    return job, lambda x: exact.polyhedron(vertices, facets, DENSITY, x)[:, :4], on, inside


def simplified(random, folder):
    job, *rest = rough(random, folder)
    return job + "\nmesh.max_facets = 120\noutput.values = 'elements'", *rest


FAMILY = {smooth: 7, raw: 7, thin: 7, graded: 6, blurred: 3, sharp: 2, strained: 3, meshed: 7}
FAMILY |= {rough: 6, simplified: 4}


def ratios(kind, random, folder):
    """Estimate over error: of gravity, of the elements' potential, and of the worst probe's two."""
    job, field, on, inside = kind(random, folder)
    settings = ["output.errors=true", f"solver.order={random.integers(2, 5)}"]
    settings += [] if kind is meshed else [f"mesh.resolution={random.integers(2, 6)}"]
    points = np.r_[on, 1.1 * on[:30], 2 * on[:10]]
    result = Result(folder, job, points, *settings)
    gaps = result.rows[:, :4] - field(points)
    gravity, potential = np.linalg.norm(gaps[:, 1:], axis=1).max(), np.abs(gaps[:, 0]).max()
    within = field(inside)[:, 0]
    of_elements = np.linalg.norm(result.probe(inside, "--values=elements")[:, 0] - within)
    found = [
        result.case["estimated_gravity_error"] / gravity,
        result.case["estimated_relative_error"] / (of_elements / np.linalg.norm(within)),
        result.rows[:, 4].max() / potential,
        result.rows[:, 5].max() / gravity,
    ]
    error = gravity / np.linalg.norm(result.rows[:, 1:4], axis=1).max()
    print(f"{kind.__name__:12}{error:9.1e}", *(f"{ratio:8.2f}" for ratio in found), flush=True)
    return found


def test_no_estimate_is_under_a_third_of_its_error_and_most_are_near_it(tmp_path):
    random, found = np.random.default_rng(11), []
    print()
    for kind, count in FAMILY.items():
        for number in range(count):
            (folder := tmp_path / f"{kind.__name__}{number}").mkdir()
            found.append(ratios(kind, random, folder))
    least, median = np.min(found, axis=0), np.median(found, axis=0)
    print(len(found), "bodies; least", least, "median", median, "most", np.max(found, axis=0))
    assert len(found) >= 50
    assert least.min() > 1 / 3
    assert median.max() < 3
