"""Handing the same large object to many tasks on this machine."""

import pickle
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle
import numpy as np

Content = TypeVar("Content")


class Parcel(Generic[Content]):
    """An object that waits in a file until a task needs it.

    Its sender can then let it go. Sent with every task, it would be held again for each that waits.
    """

    def __init__(self, content: Content, path: Path) -> None:
        self._path = path
        with path.open("wb") as file:
            _Packer(file, pickle.HIGHEST_PROTOCOL).dump(content)

    def open(self) -> Content:
        """Return a copy of the object."""
        with self._path.open("rb") as file:
            return pickle.load(file)


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, obj: object) -> Any:
        """Send zeros by their shape; made anew, they take no memory until they are written to."""
        if type(obj) is np.ndarray and obj.dtype == float and not obj.any():
            return np.zeros, (obj.shape,)
        return super().reducer_override(obj)
