"""A value as it stood when a person was asked, down to what `==` cannot see."""

import io
import pickle
from contextlib import suppress
from datetime import tzinfo
from enum import Enum
from types import FunctionType, ModuleType
from typing import Any

_PLAIN = {type(None), bool, int, float, str, bytes, list, tuple, dict, set, frozenset}


class Snapshot:
    """Pickle does the work, since its output is both a copy and a fingerprint. The bytes never leave this object."""

    def __init__(self, value: Any) -> None:
        self._kept: dict[int, Any] = {}
        self.is_whole = True
        """False when some part could not be copied, and so can still change."""
        self._bytes = self._dump(value)

    def matches(self, value: Any) -> bool:
        with suppress(Exception):
            return self._dump(value) == self._bytes
        return False

    def restore(self) -> Any:
        return _Loader(self._bytes, self._kept).load()

    def _dump(self, value: Any) -> bytes:
        buffer = io.BytesIO()
        _Dumper(buffer, self).dump(value)
        return buffer.getvalue()

    def _keep(self, part: Any) -> int | None:
        """The name of a part that is kept as it is, and not copied."""
        if type(part) in _PLAIN:
            return None
        if not isinstance(part, type | FunctionType | ModuleType | Enum | tzinfo):
            try:
                if not isinstance(part.__reduce_ex__(pickle.DEFAULT_PROTOCOL), str):
                    return None
            except Exception:  # noqa: BLE001
                self.is_whole = False
        self._kept[id(part)] = part
        return id(part)


class _Dumper(pickle.Pickler):
    def __init__(self, buffer: io.BytesIO, snapshot: Snapshot) -> None:
        super().__init__(buffer)
        self._snapshot = snapshot

    def persistent_id(self, part: Any) -> int | None:
        return self._snapshot._keep(part)


class _Loader(pickle.Unpickler):
    def __init__(self, data: bytes, kept: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._kept = kept

    def persistent_load(self, name: int) -> Any:
        return self._kept[name]
