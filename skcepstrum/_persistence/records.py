"""Typed objects in memory; plain arrays, numbers and tags in a file.

A record is a dataclass or a NamedTuple with a tag. It is written as a dict of its fields and that
tag, so its class may be moved or renamed. Its tag and the names of its fields are the format.
"""

import dataclasses
from importlib import import_module
from typing import Any

from .pandas_values import BUILDERS, take_apart

State = dict[str, Any]

_TAG_KEY = "__saved_as__"
_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}


class FormatError(ValueError):
    """A saved model that this release cannot read."""


def register(tag: str, cls: type) -> None:
    """Give a class its tag, which no other class may have."""
    if _CLASSES.get(tag, cls).__qualname__ != cls.__qualname__:
        raise ValueError(f"The tag {tag!r} belongs to {_CLASSES[tag].__name__}; choose another.")
    _CLASSES[tag], _TAGS[cls] = cls, tag


def tag_of(cls: type) -> str | None:
    """Return the tag of exactly this class; a subclass has none."""
    return _TAGS.get(cls)


def register_all() -> None:
    """Import every tag and migration. Loading a model may be a process's first use of them."""
    for module in ("skcepstrum._api", "skcepstrum._legacy"):
        import_module(module)


def class_of(tag: str) -> Any:
    """Return the class that has this tag."""
    if tag not in _CLASSES:
        register_all()
    if tag not in _CLASSES:
        raise FormatError(
            f"This saved model holds a {tag!r}, which only a newer skcepstrum knows. "
            "Upgrade skcepstrum to load it."
        )
    return _CLASSES[tag]


def record(tag: str, /, **fields: Any) -> State:
    """Return the saved form of a record, so that a migration can write one without its class."""
    return {_TAG_KEY: tag, **fields}


def attributes(value: Any) -> State:
    """Return what there is to save of an object: its fields if it has any, and no caches."""
    if isinstance(value, tuple):
        return value._asdict()  # type: ignore[attr-defined]
    if dataclasses.is_dataclass(value) and tag_of(type(value)):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return dict(vars(value))


def assign(instance: Any, state: State) -> None:
    """Set the attributes of a blank instance; the fields that ``state`` lacks get defaults."""
    if dataclasses.is_dataclass(instance):
        for field in dataclasses.fields(instance):
            if field.default is not dataclasses.MISSING:
                object.__setattr__(instance, field.name, field.default)
            elif field.default_factory is not dataclasses.MISSING:
                object.__setattr__(instance, field.name, field.default_factory())
    for name, value in state.items():
        object.__setattr__(instance, name, value)


def encode(value: Any) -> Any:
    """Give every record and pandas object, at any depth of containers, its saved form."""
    tag = tag_of(type(value))
    if tag and (isinstance(value, tuple) or dataclasses.is_dataclass(value)):
        return record(tag, **encode(attributes(value)))
    if type(value) is dict:
        return {key: encode(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(encode, value))
    if parts := take_apart(value):
        return record(parts[0], **encode(parts[1]))
    return value


def decode(value: Any) -> Any:
    """Undo `encode`."""
    if type(value) in (list, tuple):
        return type(value)(map(decode, value))
    if type(value) is not dict:
        return value
    fields = {key: decode(item) for key, item in value.items()}
    if _TAG_KEY not in fields:
        return fields
    tag = fields.pop(_TAG_KEY)
    if tag in BUILDERS:
        return BUILDERS[tag](**fields)
    cls = class_of(tag)
    if issubclass(cls, tuple):
        return cls(**fields)
    instance = cls.__new__(cls)
    assign(instance, fields)
    return instance
