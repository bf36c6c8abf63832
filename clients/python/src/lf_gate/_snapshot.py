"""A value as it stood when a person was asked, down to what `==` cannot see."""

import io
import pickle
from collections.abc import MutableMapping, MutableSequence, MutableSet
from contextlib import suppress
from typing import Any

from ._shown import ATOMS, is_record


class Snapshot:
    """Pickle does the work, since its output is both a copy and a fingerprint. The bytes never leave this object.

    Collections, models and dataclasses are copied. Anything else is either immutable, or a thing such as a client of
    which there must stay one, and is kept as it is.
    """

    def __init__(self, value: Any) -> None:
        self._kept: dict[int, Any] = {}
        self._bytes = _Dumper(self._kept).dumps(value)

    def matches(self, value: Any) -> bool:
        with suppress(Exception):
            return _Dumper(self._kept).dumps(value) == self._bytes
        return False

    def restore(self) -> Any:
        return _Loader(self._bytes, self._kept).load()


class _Dumper(pickle.Pickler):
    def __init__(self, kept: dict[int, Any]) -> None:
        self._buffer, self._kept = io.BytesIO(), kept
        super().__init__(self._buffer)

    def dumps(self, value: Any) -> bytes:
        self.dump(value)
        return self._buffer.getvalue()

    def persistent_id(self, part: Any) -> int | None:
        if type(part) in ATOMS or (_holds_parts(part) and not hasattr(type(part), "__del__")):
            return None
        self._kept[id(part)] = part
        return id(part)


class _Loader(pickle.Unpickler):
    def __init__(self, data: bytes, kept: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._kept = kept

    def persistent_load(self, name: int) -> Any:
        return self._kept[name]


def _holds_parts(part: Any) -> bool:
    return isinstance(part, tuple | frozenset | MutableMapping | MutableSequence | MutableSet) or is_record(part)
