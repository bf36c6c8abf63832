"""A value as JSON for a person to read. What cannot be shown whole is refused."""

import base64
import dataclasses
import math
from collections import UserString
from collections.abc import Hashable, Mapping, Sequence, ValuesView
from collections.abc import Set as AbstractSet
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from numbers import Integral
from typing import Any, NamedTuple

from pydantic import BaseModel, RootModel
from pydantic_core import to_json, to_jsonable_python

from ._annotations import Adapter, of_class, parse, read

MOST_ITEMS = 256 * 1024
"""No more can fit in a request."""
ATOMS = {type(None), bool, int, float, str, bytes}
"""The types that have no parts, and never change."""
_BINARY = "base64:"
_ANY_TEXT = [{"type": "str"}, {"type": "any"}]


class Member(NamedTuple):
    key: Any
    """A mapping's key, or an attribute's name."""
    value: Any


def show(value: Any, adapter: Adapter | None) -> Any:
    """In its annotation's JSON form if that reads back as the value, and else part by part."""
    if type(value) is str and value.isascii() and adapter is not None and adapter.core_schema in _ANY_TEXT:
        return value
    with suppress(Exception):
        return _with_sorted_sets(value, _as_annotated(value, adapter))
    return _with_sorted_sets(value, parse(to_json(_as_it_is(value))))


def members(value: Any) -> dict[str, Member] | None:
    """The parts of a mapping, a model or a dataclass, by their names in JSON."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        named = [
            ((name in fields and fields[name].serialization_alias) or name, Member(name, part))
            for name, part in value
            if name in fields or name in (value.model_extra or ())
        ]
    elif is_record(value):
        names = [field.name for field in dataclasses.fields(value) if hasattr(value, field.name)]
        named = [(name, Member(name, getattr(value, name))) for name in names]
    elif isinstance(value, Mapping):
        named = [(next(iter(to_jsonable_python({key: None}))), Member(key, part)) for key, part in value.items()]
    else:
        return None
    if len(found := dict(named)) < len(named):
        raise ValueError("two of its keys read the same")
    return found


def items(value: Any) -> list[Any] | None:
    if not isinstance(value, Sequence | AbstractSet | ValuesView) or isinstance(
        value, str | UserString | bytes | bytearray
    ):
        return None
    if len(value) > MOST_ITEMS:
        raise ValueError("it has too many items")
    return list(value)


def is_record(value: Any) -> bool:
    return isinstance(value, BaseModel) or (dataclasses.is_dataclass(value) and not isinstance(value, type))


def identity(shown: Any) -> Hashable:
    """Equal for JSON that is the same once stored. Postgres keeps 1, 1.0 and true apart, but not the order of keys,
    an exponent or the sign of a zero."""
    if isinstance(shown, dict):
        return frozenset((name, identity(part)) for name, part in shown.items())
    if isinstance(shown, list):
        return ("list", *map(identity, shown))
    if isinstance(shown, int | float | Decimal) and not isinstance(shown, bool):
        return ("number", format(Decimal(str(shown or abs(shown))), "f"))
    return ("plain", shown)


def show_bytes(data: bytes | bytearray) -> str:
    with suppress(UnicodeDecodeError):
        if "\0" not in (text := data.decode()) and not text.startswith(_BINARY):
            return text
    return _BINARY + base64.b64encode(data).decode()


def read_bytes(shown: str) -> bytes:
    is_binary = shown.startswith(_BINARY)
    return base64.b64decode(shown.removeprefix(_BINARY), validate=True) if is_binary else shown.encode()


def _as_annotated(value: Any, adapter: Adapter | None) -> Any:
    if adapter is not None:
        text = adapter.dump_json(value, by_alias=True, round_trip=True, warnings="error")
        if b"\\u0000" not in text and _is_alike(read(adapter, shown := parse(text)), value):
            return shown
    raise ValueError("it does not read back")


def _is_alike(one: Any, other: Any) -> bool:
    """Does not trust a record's own `==`, which may look at its id alone."""
    if type(one) in ATOMS and type(other) in ATOMS:
        return bool(one == other)
    if (is_record(one) or is_record(other)) and type(one) is not type(other):
        return False
    if (these := members(one)) is not None and (those := members(other)) is not None:
        return these.keys() == those.keys() and all(_is_alike(these[name], those[name]) for name in these)
    if isinstance(one, AbstractSet):
        return one == other and all(_is_alike(match, item) for match, item in _matching_items(one, other))
    if (firsts := items(one)) is not None and (seconds := items(other)) is not None:
        return len(firsts) == len(seconds) and all(map(_is_alike, firsts, seconds))
    return bool(one == other)


def _matching_items(one: AbstractSet[Any], other: AbstractSet[Any]) -> list[tuple[Any, Any]]:
    by_value = {item: item for item in one}
    return [(by_value[item], item) for item in other]


def _with_sorted_sets(value: Any, shown: Any) -> Any:
    """A set's order changes from one process to the next, and a key resumes only the same request."""
    if isinstance(value, RootModel):
        return _with_sorted_sets(value.root, shown)
    if isinstance(shown, dict) and (named := members(value)):
        return {
            name: _with_sorted_sets(named[name].value, part) if name in named else part for name, part in shown.items()
        }
    if isinstance(shown, list) and (listed := items(value)) and len(listed) == len(shown):
        shown = list(map(_with_sorted_sets, listed, shown))
        return sorted(shown, key=to_json) if isinstance(value, set | frozenset) else shown
    return shown


def _as_it_is(value: Any) -> Any:
    if isinstance(value, Enum):
        return _as_it_is(value.value)
    if isinstance(value, float) and not math.isfinite(value):
        return to_json(value).decode()
    if value is None or isinstance(value, bool | float | str | Decimal | date | time | timedelta):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, bytes | bytearray):
        return show_bytes(value)
    if isinstance(value, BaseModel) and _hides_something(value):
        return _as_its_class(value)
    if isinstance(value, RootModel):
        return _as_it_is(value.root)
    if (named := members(value)) is not None:
        return {name: _as_it_is(member.value) for name, member in named.items()}
    if (listed := items(value)) is not None:
        return [_as_it_is(item) for item in listed]
    return _as_its_class(value)


def _hides_something(model: BaseModel) -> bool:
    """An excluded field, or a text that is written out as another, may be a secret."""
    if any(field.exclude for field in type(model).model_fields.values()):
        return True
    with suppress(ValueError):
        written = model.model_dump(mode="json", by_alias=True, warnings=False)
        texts = {name: part for name, (_, part) in (members(model) or {}).items() if type(part) is str}
        return isinstance(written, dict) and any(written.get(name) != text for name, text in texts.items())
    return False


def _as_its_class(value: Any) -> Any:
    """A secret, which is shown masked, does not read back."""
    for kind in type(value).__mro__[:-1]:
        with suppress(Exception):
            return _as_annotated(value, of_class(kind))
    raise ValueError(f"a {type(value).__name__} cannot be shown whole")
