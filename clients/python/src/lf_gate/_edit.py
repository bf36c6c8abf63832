"""Applying a person's edit to an argument, so that what they did not touch stays as it was.

Throughout, `old` is the caller's value and `before` its JSON; `after` is the edited JSON, and `new` what the annotation
makes of that.
"""

import copy
from collections import defaultdict
from collections.abc import Hashable, MutableMapping, MutableSequence
from collections.abc import Set as AbstractSet
from contextlib import suppress
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, RootModel, ValidationError
from pydantic_core import to_json

from ._annotations import Adapter, of_class, read
from ._shown import identity, is_record, items, members, read_bytes, show, show_bytes

_JSON = (type(None), bool, int, float, str, list, dict)


def apply(old: Any, before: Any, after: Any, adapter: Adapter) -> Any:
    """Raises if the edit does not fit, or if a validator would make something else of it."""
    edited = _apply(old, before, after, adapter)
    result = show(edited, adapter)
    if identity(result) != identity(after):
        # Another spelling of a date or a URL is harmless, and is known by being final.
        is_final = identity(show(_apply(old, before, result, adapter), adapter)) == identity(result)
        if not is_final or _differs(after, result):
            raise ValueError("it would not run as it was approved, since its validation changes it")
    return edited


def _differs(approved: Any, result: Any) -> bool:
    """Whether a field or an item is lost, or a number or a truth has changed."""
    if isinstance(approved, dict) and isinstance(result, dict):
        return any(name not in result or _differs(part, result[name]) for name, part in approved.items())
    if isinstance(approved, list) and isinstance(result, list):
        as_sets = [sorted(each, key=to_json) for each in (approved, result)]
        return len(approved) != len(result) or (any(map(_differs, approved, result)) and any(map(_differs, *as_sets)))
    if isinstance(approved, bool | None) or isinstance(result, bool | None):
        return approved is not result
    with suppress(ArithmeticError):
        return approved != result and Decimal(str(approved)) != Decimal(str(result))
    return False


def _apply(old: Any, before: Any, after: Any, adapter: Adapter) -> Any:
    after = _in_order(before, after)
    if _reads(adapter, before):
        return _merge(old, before, after, read(adapter, after))
    # The annotation could not read even what was asked, such as a subclass. So the parts go by their own types.
    edited = _merge(old, before, after, after)
    known = _validation_errors(adapter, old)
    for place, message in _validation_errors(adapter, edited).items():
        if place not in known:
            raise ValueError(message)
    return edited


def _validation_errors(adapter: Adapter, value: Any) -> dict[Hashable, str]:
    """By where each is, and in which object. One that the caller brought is not held against an edit elsewhere."""
    faults: dict[Hashable, str] = {}
    for strict in True, False:
        try:
            adapter.validate_python(value, strict=strict)
        except ValidationError as error:
            faults |= {(fault["loc"], id(fault["input"])): fault["msg"] for fault in error.errors()}
    return faults


def _reads(adapter: Adapter | None, shown: Any) -> bool:
    with suppress(Exception):
        if adapter is not None:
            read(adapter, shown)
            return True
    return False


def _in_order(before: Any, after: Any) -> Any:
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return after
    return {name: _in_order(before.get(name), after[name]) for name in before | after if name in after}


def _merge(old: Any, before: Any, after: Any, new: Any) -> Any:
    if identity(before) == identity(after):
        return old
    if is_record(old) and type(new) is not type(old):
        new = _in_own_class(old, before, after, new)
    if isinstance(old, RootModel) and type(new) is type(old):
        return new.model_copy(update={"root": _merge(old.root, before, after, new.root)})
    if isinstance(before, dict) and isinstance(after, dict):
        return _merge_members(old, before, after, new)
    if isinstance(before, list) and isinstance(after, list):
        return _merge_items(old, before, after, new)
    return _merge_leaf(old, before, after, new)


def _in_own_class(old: Any, before: Any, after: Any, new: Any) -> Any:
    """A record keeps its class, unless the edit fits only another member of a union."""
    kind: type = type(old)
    if _reads(own := of_class(kind), after):
        return _read_as(kind, after)
    if type(new) is not dict and not isinstance(old, type(new)):
        return new
    if not isinstance(old, BaseModel) or _reads(own, before):
        return _read_as(kind, after)
    # This model cannot be read from its own JSON, so it is made from its parts.
    parts = dict(after)
    for name, member in (members(old) or {}).items():
        if name in after:
            parts[member.key] = _merge(member.value, before[name], after[name], parts.pop(name))
    return type(old).model_validate(parts, strict=True, by_name=True, by_alias=False)


def _read_as(kind: type, shown: Any) -> Any:
    if (adapter := of_class(kind)) is None:
        raise TypeError(f"a {kind.__name__} cannot be edited")
    return read(adapter, shown)


def _merge_leaf(old: Any, before: Any, after: Any, new: Any) -> Any:
    if isinstance(old, bytes | bytearray) and isinstance(after, str) and before == show_bytes(old):
        return type(old)(read_bytes(after))
    if isinstance(after, Decimal) and isinstance(new, str) and not isinstance(old, str):
        return after
    if type(old) is type(after) is str and type(new) is not str:
        return after
    if type(new) in _JSON and type(old) not in _JSON:
        # Under `Any`, a date stays a date if it still is one.
        with suppress(ValueError, TypeError):
            return _read_as(type(old), after)
    return new


def _merge_members(old: Any, before: dict[str, Any], after: dict[str, Any], new: Any) -> Any:
    olds, news = members(old), members(new)
    if olds is None or news is None or olds.keys() != before.keys() or after.keys() - news.keys():
        return new
    kept = {
        member.key: _merge(member.value, before[name], after[name], news[name].value)
        for name, member in olds.items()
        if name in after
    }
    added = dict(news[name] for name in after if name not in olds)
    if not is_record(old):
        return _same_mapping(old, kept | added)
    if type(new) is not type(old):
        return new
    if unseen := [name for name in olds if name not in after and name in news and news[name].value is not None]:
        raise ValueError(f"{unseen[0]} was removed, and would get a default that nobody saw")
    # It starts from the new object, so that whatever that works out from its fields follows the edit.
    if isinstance(old, BaseModel):
        new = new.model_copy(update=kept)
        untouched = {member.key for member in olds.values() if kept.get(member.key, ...) is member.value}
        new.__pydantic_fields_set__.difference_update(untouched - old.model_fields_set)
    else:
        for name, part in kept.items():
            object.__setattr__(new, name, part)
    _keep_own_state(old, before, new, {member.key for member in olds.values()})
    return new


def _keep_own_state(old: Any, before: Any, edited: Any, fields: set[str]) -> None:
    """An attribute that is no field keeps the caller's value, if the edit has no bearing on it."""

    def state(record: Any) -> dict[str, Any]:
        return (record.__pydantic_private__ or {}) if isinstance(record, BaseModel) else getattr(record, "__dict__", {})

    if names := (state(old).keys() & state(edited).keys()) - fields:
        unedited = state(_read_as(type(old), before))
        state(edited).update({name: state(old)[name] for name in names if state(edited)[name] == unedited.get(name)})


def _same_mapping(old: Any, parts: dict[Any, Any]) -> Any:
    if not isinstance(old, MutableMapping):
        return type(old)(parts)
    edited = copy.copy(old)
    edited.clear()
    for key, part in parts.items():
        edited[key] = part
    if edited.keys() != parts.keys():
        raise TypeError(f"its {type(old).__name__} does not take these keys")
    return edited


def _merge_items(old: Any, before: list[Any], after: list[Any], new: Any) -> Any:
    olds, news = items(old), items(new)
    if olds is None or news is None or len(olds) != len(before):
        return new
    if isinstance(old, AbstractSet):
        # A set's order says nothing, so its items are matched by how they read.
        same = {identity(show(item, None)): item for item in olds}
        parts = [same.get(identity(show(item, None)), item) for item in news]
    elif len(news) == len(after):
        origins = _origins(before, after, by_place=isinstance(old, tuple) and len(before) == len(after))
        parts = [
            part if origin is None else _merge(olds[origin], before[origin], _in_order(before[origin], shown), part)
            for origin, shown, part in zip(origins, after, news, strict=True)
        ]
    else:
        return new
    return _same_collection(old, parts)


def _origins(before: list[Any], after: list[Any], *, by_place: bool) -> list[int | None]:
    """For each item of `after`, the place of the one that it was. An edit replaces a list whole, so this is a guess."""
    if by_place:
        return list(range(len(after)))
    was, now = list(map(identity, before)), list(map(identity, after))
    origins = [place if was[place : place + 1] == [item] else None for place, item in enumerate(now)]
    free = dict.fromkeys(place for place in range(len(before)) if origins[place : place + 1] != [place])
    moved: defaultdict[Hashable, list[int]] = defaultdict(list)
    for place in reversed(free):
        moved[was[place]].append(place)
    for place, item in enumerate(now):
        if origins[place] is None and moved[item]:
            origins[place] = origin = moved[item].pop()
            del free[origin]

    def similarity(origin: int, place: int) -> tuple[int, int]:
        one, other = was[origin], now[place]
        shared = len(one & other) if isinstance(one, frozenset) and isinstance(other, frozenset) else 0
        return shared, -abs(origin - place)

    for place in range(len(after)):
        if origins[place] is None and free:
            is_in_place = place in free and len(before) == len(after)
            origins[place] = origin = place if is_in_place else max(free, key=lambda origin: similarity(origin, place))
            del free[origin]
    return origins


def _same_collection(old: Any, parts: list[Any]) -> Any:
    if isinstance(old, tuple) and hasattr(old, "_fields"):
        return type(old)(*parts)
    if isinstance(old, tuple | set | frozenset):
        return type(old)(parts)
    if not isinstance(old, MutableSequence):
        return parts
    edited = copy.copy(old)
    edited.clear()
    edited.extend(parts)
    if len(edited) != len(parts):
        raise ValueError(f"its {type(old).__name__} has no room for {len(parts)} items")
    return edited
