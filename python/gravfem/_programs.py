"""Other programs, in an environment that need not be on the PATH."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path


def itself() -> list[str]:
    """The words that start this package's command, and import none of the caller's script."""
    folder = str(Path(__file__).resolve().parent.parent)
    script = (
        f"import sys; sys.path[:] = {[folder, *filter(None, map(str, sys.path))]!r}; "
        "from gravfem.__main__ import main; sys.exit(main())"
    )
    return [sys.executable, "-c", script]


def find_gmsh() -> None:
    """Names the Gmsh that pip installed beside this package, unless another is found."""
    if not os.environ.get("GRAVFEM_GMSH") and not shutil.which("gmsh"):
        schemes = [sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")]
        folders = os.pathsep.join(sysconfig.get_path("scripts", scheme) for scheme in schemes)
        if program := shutil.which("gmsh", path=folders):
            os.environ["GRAVFEM_GMSH"] = program
