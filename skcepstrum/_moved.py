"""Format 1 names each class by its module. Stand-ins answer for the modules that have gone."""

import sys
from functools import partial
from types import ModuleType

# For each module that no longer exists, the tags of the classes that it held.
_MOVED = {
    "skcepstrum._numerics.subspace": {"IdentifiedModel": "identified model"},
    "skcepstrum._monitor.windowing": {"Windower": "windower"},
}


def register_moved_modules() -> None:
    """Let pickle and skops import each old module, and find its classes."""
    for path, tags in _MOVED.items():
        module = sys.modules[path] = ModuleType(path)
        vars(module)["__getattr__"] = partial(_find_class, tags)


def _find_class(tags: dict[str, str], name: str) -> type:
    if name not in tags:
        raise AttributeError(name)
    from ._persistence.records import class_of  # which takes too long for every import

    return class_of(tags[name])
