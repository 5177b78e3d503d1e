"""Love numbers by the radial method, beside pyslfp and TidalPy."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from harness import ROOT, WORK, table, timed, write_job

LMAX = 10_000
# pyslfp takes minutes for them all, and as long for each degree.
PEERS_LMAX = 1000


def peers_python() -> Path | None:
    """pyslfp needs Python 3.12, so the two have an environment of their own."""
    home = ROOT / "target/python-love"
    if not (home / "installed").exists():
        program = os.environ.get("GRAVFEM_NEW_PYTHON") or shutil.which("python3.12")
        # A version manager's stand-in may be on the path, and run nothing.
        if not program or subprocess.run([program, "-m", "venv", home], check=False).returncode:
            return None
        subprocess.run([home / "bin/pip", "install", "-q", "pyslfp==3.0.0", "TidalPy==0.8.1"], check=True)
        (home / "installed").touch()
    return home / "bin/python"


def love() -> None:
    if "GRAVFEM_DATA" not in os.environ:
        print("Love numbers are skipped: GRAVFEM_DATA names no folder")
        return
    model = Path(os.environ["GRAVFEM_DATA"]) / "elastic/prem.csv"
    job = write_job("love.toml", f"body.model = '{model}'")

    def seconds(lmax: int) -> float:
        arguments = ["love", str(job), "--degrees", f"0-{lmax}"]
        return min(timed(arguments, WORK / "love.csv")[0] for _ in range(20))

    print(f"\nDegrees 0 to {LMAX} take {seconds(LMAX):.2f} s in all.")
    os.environ["RAYON_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    # The peers' times leave out their start too.
    own = (seconds(PEERS_LMAX) - seconds(0)) / PEERS_LMAX
    rows: list[list[object]] = [["gravfem", 1e3 * own, 1, 1]]
    if python := peers_python():
        found = subprocess.check_output([python, ROOT / "benches/peer_love.py", model, str(PEERS_LMAX)])
        for name, peer in json.loads(found.splitlines()[-1]).items():
            rows.append([name, 1e3 * peer["seconds"], peer["seconds"] / own, peer.get("solved", 1)])
    else:
        print("The peers are skipped: there is no python3.12, and GRAVFEM_NEW_PYTHON names none")
    del os.environ["RAYON_NUM_THREADS"], os.environ["OMP_NUM_THREADS"]
    table(f"Degrees 0 to {PEERS_LMAX} on one thread", ["", "ms a degree", "ratio", "share solved"], rows)
