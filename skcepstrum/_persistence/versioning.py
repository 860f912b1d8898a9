"""The `saved` decorator, and the format version that every saved object carries.

Pickles name this module's `restore` and `restore_record`, so these two never move.
"""

import inspect
from collections.abc import Callable
from typing import Any, SupportsIndex, TypeVar

from .records import (
    FormatError,
    State,
    assign,
    attributes,
    class_of,
    decode,
    encode,
    register,
    register_all,
    tag_of,
)

__all__ = ["FORMAT_VERSION", "MIGRATIONS", "FormatError", "VersionedMixin", "saved"]

FORMAT_VERSION = 3
"""Raise this when saved state changes meaning, and add the migrations from the last one."""

MIGRATIONS: dict[int, dict[str, Callable[[State], State]]] = {}
"""For each older format, by tag, the step to the next. `_legacy` enters them."""

_VERSION_KEY = "_format_version"

_Class = TypeVar("_Class", bound=type)


def saved(tag: str) -> Callable[[_Class], _Class]:
    """Make a class saveable under a tag that never changes, wherever the class moves.

    It may be a dataclass, a NamedTuple, or an estimator or other class with `VersionedMixin`.
    They nest freely, also within dicts, lists and tuples. A field or constructor parameter that
    was added after an object was saved gets its default on loading.
    """

    def decorate(cls: _Class) -> _Class:
        register(tag, cls)
        methods: dict[str, Any] = {}
        if issubclass(cls, tuple):
            methods = {"__reduce_ex__": _reduce_tuple}
        elif not issubclass(cls, VersionedMixin):
            names = "__reduce_ex__", "__getstate__", "__setstate__"
            methods = {name: vars(VersionedMixin)[name] for name in names}
        for name, method in methods.items():
            setattr(cls, name, method)
        return cls

    return decorate


class VersionedMixin:
    """Save plain state with the format version, migrate older states, and refuse later ones.

    Plain state does not depend on scikit-learn's version, so its warning about that is left out.
    """

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if tag := tag_of(type(self)):
            return restore, (tag,), self.__getstate__()
        return object.__reduce_ex__(self, protocol)  # a user's subclass goes by its own name

    def __getstate__(self) -> State:
        return {**encode(attributes(self)), _VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: State) -> None:
        state, cls = dict(state), type(self)
        # Format 1 wrote a version for the classes with this mixin, and none for the others.
        version = state.pop(_VERSION_KEY, None if isinstance(self, VersionedMixin) else 1)
        state = _migrate(cls, state, version)
        assign(self, _parameter_defaults(cls) | decode(state))


def restore(tag: str) -> Any:
    """Return a blank instance, to which pickle then gives its state."""
    cls = class_of(tag)
    return cls.__new__(cls)


def restore_record(state: State, version: int) -> Any:
    """Return a NamedTuple that was pickled on its own."""
    return decode(_migrate(tuple, state, version))


def _reduce_tuple(self: Any, protocol: SupportsIndex) -> str | tuple[Any, ...]:
    if tag_of(type(self)):
        return restore_record, (encode(self), FORMAT_VERSION)
    return object.__reduce_ex__(self, protocol)


def _migrate(cls: type, state: State, version: object) -> State:
    if not isinstance(version, int) or version < 1:
        raise FormatError(
            f"This saved {cls.__name__} is damaged: it has no valid format version. Fit it again."
        )
    if version > FORMAT_VERSION:
        raise FormatError(
            f"This {cls.__name__} was saved in format version {version} by a newer skcepstrum; "
            f"this one reads up to version {FORMAT_VERSION}. Upgrade skcepstrum to load it."
        )
    if version < FORMAT_VERSION:
        register_all()
    tag = next(filter(None, map(tag_of, cls.__mro__)), "")
    for older in range(version, FORMAT_VERSION):
        if migration := MIGRATIONS.get(older, {}).get(tag):
            state = migration(state)
    return state


def _parameter_defaults(cls: type) -> State:
    """Return the defaults of the package's own estimator that ``cls`` is, or derives from."""
    if not hasattr(cls, "get_params"):
        return {}
    parameters = inspect.signature(next(filter(tag_of, cls.__mro__), cls)).parameters
    return {name: p.default for name, p in parameters.items() if p.default is not p.empty}
