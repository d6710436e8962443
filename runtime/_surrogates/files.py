"""The surrogate file: an uncompressed ZIP of a JSON header and four plain arrays."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._grids import check_version

FORMAT = "nestgrid-surrogate"
_ARRAYS = {"prefix": "<i4", "direction": "<i4", "node": "<i8", "coefficients": "<f8"}

Path = str | os.PathLike[str]


def write(path: Path, state: Mapping[str, Any]) -> None:
    """Write aside, then publish by rename: the path holds the old file or the whole new one."""
    import zipfile

    header = {key: value for key, value in state.items() if key not in _ARRAYS}
    header |= {"format": FORMAT, "shape": state["coefficients"].shape}
    target = os.path.realpath(path)
    aside = os.path.join(os.path.dirname(target), f".nestgrid-{os.urandom(8).hex()}.tmp")
    try:
        with open(aside, "xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header))
                for name, dtype in _ARRAYS.items():
                    data = np.ascontiguousarray(state[name], dtype).reshape(-1)
                    archive.writestr(zipfile.ZipInfo(name), data.view(np.uint8).data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(aside, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if os.path.exists(aside):
            os.unlink(aside)


def read(path: Path) -> dict[str, Any]:
    """The state that `write` was given. Raises ValueError unless the file is whole."""
    import zipfile

    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                # Without compression, no member can be larger than the file.
                size = os.fstat(file.fileno()).st_size
                if any(m.compress_type or m.compress_size > size for m in archive.infolist()):
                    raise ValueError("it has a compressed or oversized member")
                state: dict[str, Any] = json.loads(archive.read("header.json"))
                if state["format"] != FORMAT:
                    raise ValueError(f"its format is {state['format']!r}")
                check_version(state["version"])
                for name, dtype in _ARRAYS.items():
                    state[name] = np.frombuffer(archive.read(name), dtype).astype(dtype[1:])
        except (zipfile.BadZipFile, EOFError, OSError, RuntimeError) as error:
            raise ValueError(f"it is truncated, damaged or of another kind: {error}") from None
    state["coefficients"] = state["coefficients"].reshape(state["shape"])
    return state
