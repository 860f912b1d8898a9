"""Detect changed plant dynamics with the MIMO cepstrum."""

# The public names are imported at their first use, since NumPy, pandas and scikit-learn take
# seconds that ``skcepstrum --help`` has no need of.

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import register_moved_modules

__version__ = "0.2.0"

_PACKAGES = ("datasets", "exceptions", "model_selection", "plot")

if TYPE_CHECKING:
    from ._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES:
            return import_module(f".{name}", __name__)
        if name == "__all__" or not name.startswith("_"):
            api = import_module("._api", __name__)
            if name in ("__all__", *api.__all__):
                return globals().setdefault(name, getattr(api, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *(name for name in globals() if name[0] == "_")})


register_moved_modules()
