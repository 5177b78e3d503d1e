"""Errors and warnings, in the form that the program gives them."""

import importlib
import sys
import warnings
from collections.abc import Iterable
from typing import Any

from ._native import InputError


class GravfemWarning(UserWarning):
    """A reason to look again at the input or the result."""

    __module__ = "gravfem"


def refusal(place: str, problem: str, cure: str) -> InputError:
    return InputError(f"{place}: {problem}\n  help: {cure}")


def warn(texts: Iterable[str]) -> None:
    """Warns from the line that called into this package."""
    for text in dict.fromkeys(texts):
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(text, GravfemWarning, stacklevel=level)


def note(texts: Iterable[str]) -> None:
    """Tells how the inputs were read, as the program does."""
    for text in dict.fromkeys(texts) if sys.stderr else ():
        print(f"note: {text}", file=sys.stderr)


def extra(module: str, name: str = "") -> Any:
    """Imports an optional package, which the extra of this name installs."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        cure = f"pip install 'gravfem[{name or package}]'"
        raise ImportError(f"this needs {package}: {cure}", name=package) from cause


def is_instance(value: object, module: str, name: str) -> bool:
    """Whether it is of a class of an optional package, which is not imported to find out."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
