"""Saving and loading models, so that no file is ever half written."""

import io
import os
import pickle
import zlib
from pathlib import Path
from typing import Any

import joblib

from .._utils.files import atomic_path
from .versioning import FormatError

_ZLIB_HEADER = b"\x78"


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a model as joblib reads it: compressed, which adds a checksum, and atomically.

    A model that is fitted now holds no training rows. One from format 2 holds about 2,000 of them,
    even if it is saved again, and a stream holds its last rows.

    Parameters
    ----------
    model : estimator, Pipeline or MonitorStream
        What to save.
    path : str or path-like
        The file. An existing one is replaced only once the new one is whole.
    """
    try:  # joblib.dump would write an array anew for each of the estimators that share it
        content = pickle.dumps(model, protocol=4)
    except AttributeError as error:  # which is how pickle may refuse a local function
        raise pickle.PicklingError(str(error)) from error
    with atomic_path(path) as temporary:
        Path(temporary).write_bytes(zlib.compress(content, 3))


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
        If the file is damaged, comes from a newer release, or needs a module that is missing.
    """
    content = Path(path).read_bytes()
    try:
        if content.startswith(_ZLIB_HEADER):  # joblib itself may stop before the checksum
            content = zlib.decompress(content)
        return joblib.load(io.BytesIO(content))
    except FormatError as error:
        raise ValueError(f"{path}: {error}") from error
    except MemoryError as error:
        raise MemoryError(f"There is too little free memory to load {path}.") from error
    except (ImportError, AttributeError) as error:  # classes and functions are saved by name
        raise ValueError(
            f"{path} needs code that this program lacks ({error}). Install or define that first, "
            "in the version that saved the model."
        ) from error
    except Exception as error:  # unpickling damaged bytes can raise anything
        raise ValueError(
            f"{path} is damaged, is not a saved model, or needs a newer skcepstrum "
            f"({type(error).__name__}: {error}). Restore the file, or fit the model again."
        ) from error
