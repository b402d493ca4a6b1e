"""Dependencies that only some features need."""

from __future__ import annotations

import importlib
from types import ModuleType

from .._errors import FrvError


class MissingDependency(FrvError, ImportError):
    """The error for a feature whose optional package is not installed."""


def optional(module: str, extra: str) -> ModuleType:
    """Import an optional module, or raise an error that names the ``extra`` of frvsym that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("sklearn", "scikit-learn")
        raise MissingDependency(
            f"this needs {package}, which frvsym's extra [{extra}] brings", f"install it with: pip install {package}"
        ) from error
