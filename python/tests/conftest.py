import sys
from pathlib import Path

# The exact fields are those of the command line's checks.
sys.path.append(str(Path(__file__).parents[2] / "checks"))


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error::gravfem.GravfemWarning")
