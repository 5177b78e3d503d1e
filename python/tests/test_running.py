"""Threads, signals, workers, progress, the command, and what the package promises of itself."""

import dataclasses
import inspect
import multiprocessing
import os
import pty
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel

import gravfem
from bodies import AXES, DENSITY, MASS, POINTS, assert_close, ball, field_of, job

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "gravfem"]
SOLVE = f"import gravfem\nresult = gravfem.solve({job()!r}, workers=2)\n"


def elements(result):
    return result["static"].with_values("elements").potential(POINTS)


def test_workers_from_a_script_with_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SOLVE + "print(result.summary['workers'])")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, check=True)
    assert (done.stdout, done.stderr) == (b"2\n", b"")
    result = gravfem.solve(job(), workers=gravfem.Workers(count=3, threads=1, failure_timeout=20))
    assert_close(elements(result), elements(gravfem.solve(job())), 1e-11)


def test_remote_workers(tmp_path):
    subprocess.run([*COMMAND, "credentials", tmp_path / "keys"], check=True)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        listen = f"127.0.0.1:{probe.getsockname()[1]}"
    worker = subprocess.Popen(
        [*COMMAND, "worker", "--join", listen, "--credentials", tmp_path / "keys"]
    )
    try:
        keys = {"join_timeout": 60, "max_recoveries": 0, "checkpoint_interval": 5}
        pool = gravfem.Workers(1, listen=listen, credentials=tmp_path / "keys", **keys)
        assert_close(elements(gravfem.solve(job(), workers=pool)), ball(POINTS)[:, 0], 1e-5)
    finally:
        worker.terminate()
    assert worker.wait() == 0


def test_a_notebook_gets_workers_progress_and_the_report():
    manager, client = start_new_kernel()
    shown = []
    try:
        reply = client.execute_interactive(SOLVE + "result", output_hook=shown.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    pages = [message["content"].get("data", {}).get("text/html", "") for message in shown]
    assert any("<progress" in page and "solving static" in page for page in pages)
    assert any("<iframe" in page and "in cross-section" in page for page in pages)


def test_a_terminal_gets_progress_and_a_function_gets_each_step():
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", SOLVE], stderr=theirs, check=True)
    shown = os.read(ours, 1 << 16)
    assert b"] solving static" in shown and shown.endswith(b"\r\x1b[K")
    steps = []
    result = gravfem.solve(job(), progress=steps.append)
    shares = [step.share for step in steps if step.kind == "iteration"]
    assert (len(shares), shares[-1]) == (result.summary["cases"]["static"]["iterations"], 1)
    assert isinstance(steps[0], gravfem.Progress) and steps[-1].text.startswith("static: ")


def slow_calls():
    large = job(mesh={"resolution": 12}, solver={"tolerance": 1e-15})
    field, solver = field_of({"semi_axes": AXES}), gravfem.Solver(large)
    points = np.random.default_rng(1).normal(size=(10**6, 3)) * 500
    return [lambda: gravfem.solve(large, workers=2), lambda: field.gradient(points), solver.solve]


def test_other_threads_run_meanwhile_and_ctrl_c_stops_the_work():
    # A shell starts its background jobs deaf to Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    for call in slow_calls():
        # This timer could not fire if the call held the GIL.
        timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            call()
    for _ in range(600):
        before = time.process_time()
        time.sleep(0.05)
        if time.process_time() - before < 0.005:
            break
    else:
        pytest.fail("the work went on")
    assert_close(field_of().gravity(POINTS), ball(POINTS)[:, 1:], 1e-14)


def mass_of_ball(_):
    return gravfem.solve(job()).summary["mass_kg"]


@pytest.mark.filterwarnings("ignore:.*fork", "ignore:gravity in case")
def test_a_fork_and_a_function_that_calls_again_do_not_hang():
    field = field_of()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_close(pool.map_async(mass_of_ball, [0]).get(60), [MASS], 1e-14)
    nested = field_of({"radius": 1000, "density": lambda at: DENSITY + 0 * field.potential(at)})
    assert_close(nested.mass_properties().mass, MASS, 1e-6)


def test_warnings_and_failures_are_the_programs_own():
    with pytest.warns(gravfem.GravfemWarning, match="g/cm³") as caught:
        gravfem.solve(job({"radius": 1000, "density": 3.3}))
    assert caught[0].filename == __file__
    with pytest.warns(gravfem.GravfemWarning, match="points"):
        field_of().gradient([0, 0, 1000])
    with pytest.raises(gravfem.SolveError, match="iterations"):
        gravfem.solve(job(solver={"max_iterations": 2}))
    for workers in (0, -1, 1.5, "2", gravfem.Workers(failure_timeout=float("nan"))):
        with pytest.raises(gravfem.InputError):
            gravfem.solve(job(), workers=workers)


@pytest.mark.filterwarnings("ignore:gravity in case")
def test_resuming_keeps_the_cases_whose_arrays_are_the_same(tmp_path):
    ones, steps = np.ones(len(gravfem.mesh(job()).cells)), []
    for second in (2000, 4000):
        cases = [{"name": "a", "density": 1000 * ones}, {"name": "b", "density": second * ones}]
        steps.clear()
        result = gravfem.solve(job(case=cases), out=tmp_path, resume=True, progress=steps.append)
    assert "keeping 1 finished cases" in [step.text for step in steps]
    assert_close(
        [field.mass_properties().mass / MASS for field in result.values()], [1 / 3, 4 / 3], 1e-6
    )


def test_numpy_is_all_it_needs_and_a_missing_extra_is_named(monkeypatch):
    extras = ["scipy", "xarray", "pyshtools", "pyvista", "pandas"]
    script = f"import sys\nsys.modules.update(dict.fromkeys({extras}))\n{SOLVE}result.report"
    subprocess.run([sys.executable, "-c", script], check=True)
    for name in [*extras, "scipy.sparse.linalg"]:
        monkeypatch.setitem(sys.modules, name, None)
    field = field_of()
    uses = [
        gravfem.Solver(job()).load,
        lambda: field.to_xarray(1),
        field.to_pyshtools,
        field.to_pyvista,
    ]
    for name, use in zip(extras, uses, strict=False):
        with pytest.raises(ImportError, match=re.escape(f"gravfem[{name}]")):
            use()


def test_the_command(tmp_path):
    def run(*words):
        return subprocess.run([*COMMAND, *words], cwd=tmp_path, capture_output=True, check=False)

    assert run("--version").stdout.decode() == f"gravfem {gravfem.__version__}\n"
    assert (
        run("init", "disc").returncode == run("solve", "disc.toml", "--workers=2").returncode == 0
    )
    assert gravfem.load(tmp_path / "disc-results").summary["workers"] == 2
    assert run("solve", "absent.toml").returncode == 2


def test_every_public_name_is_documented_and_tested():
    tests = "".join(path.read_text() for path in HERE.glob("*.py"))
    for name in gravfem.__all__:
        item = getattr(gravfem, name)
        assert item.__doc__
        members = {**vars(item), **item.__annotations__} if inspect.isclass(item) else {}
        for member in (member for member in members if not member.startswith("_")):
            assert re.search(rf"[.\"]{member}\b|\b{member}=", tests), f"{name}.{member}"
            is_value = dataclasses.is_dataclass(item) or member in item.__annotations__
            assert is_value or getattr(item, member).__doc__, f"{name}.{member}"
