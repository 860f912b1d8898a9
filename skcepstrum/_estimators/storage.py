"""Saving and loading models, so that no file is ever half written."""

import io
import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib

from .persistence import FormatError

_ZLIB_HEADER = b"\x78"


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which replaces ``path`` if all goes well."""
    target = Path(path)
    if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
        yield target
        return
    target = target.resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a model with joblib: compressed, which adds a checksum, and atomically.

    Parameters
    ----------
    model : estimator, Pipeline or MonitorStream
        What to save.
    path : str or path-like
        The file. An existing one is replaced only once the new one is whole.
    """
    with atomic_path(path) as temporary:
        joblib.dump(model, temporary, compress=("zlib", 3))


def load_model(path: str | os.PathLike[str]) -> Any:
    """Load what `save_model` or `joblib.dump` wrote, with a clear error if that fails.

    .. warning:: A joblib file can run any code when it is loaded. Load only files that you trust.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    object
        The model.

    Raises
    ------
    ValueError
        If the file is damaged, or comes from a newer release.
    """
    with Path(path).open("rb") as file:
        try:
            content = file.read()
            if content.startswith(_ZLIB_HEADER):  # joblib itself may stop before the checksum
                content = zlib.decompress(content)
            return joblib.load(io.BytesIO(content))
        except FormatError as error:
            raise ValueError(f"{path}: {error}") from error
        except Exception as error:  # unpickling damaged bytes can raise anything
            raise ValueError(
                f"{path} is damaged, is not a saved model, or needs a newer skcepstrum "
                f"({type(error).__name__}: {error}). Restore the file, or fit the model again."
            ) from error
