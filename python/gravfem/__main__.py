"""The ``gravfem`` command."""

import signal
import sys

from . import _native
from ._programs import find_gmsh, itself


def main() -> int:
    """Runs the command line, and gives its exit status."""
    # Python's own handler would only take note of a Ctrl-C.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    find_gmsh()
    return _native.command_line(itself(), ["gravfem", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
