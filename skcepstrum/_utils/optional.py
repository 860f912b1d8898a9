"""Importing the libraries that only some features need."""

import importlib
from types import ModuleType


def require(module: str, purpose: str) -> ModuleType:
    """Import a module, or say what to install for the ``purpose``, such as "A figure"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error
