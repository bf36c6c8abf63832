"""One call's arguments: as JSON for a person to read, and as the function gets them after a yes."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from inspect import BoundArguments, Parameter
from io import IOBase
from itertools import islice
from typing import Any

from pydantic import ValidationError

from . import _annotations, _edit
from ._annotations import Adapter
from ._errors import InvalidEdit
from ._shown import ATOMS, MOST_ITEMS, identity, show
from ._snapshot import Snapshot


class Parameters:
    """A function's signature, and those of its parameters that a person sees."""

    def __init__(self, function: Callable[..., Any], ignore: Collection[str]) -> None:
        self.signature = inspect.signature(function)
        namespace = _namespace(function)
        self.adapters = {
            name: _annotations.of_parameter(parameter, namespace)
            for name, parameter in self.signature.parameters.items()
            if name not in ignore
        }


def _namespace(function: Any) -> dict[str, Any]:
    """Where the names in its annotations are defined."""
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return _namespace(function.func)
    return getattr(function, "__globals__", None) or getattr(type(function).__call__, "__globals__", {})


class Arguments:
    def __init__(self, parameters: Parameters, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> None:
        self._args, self._kwargs, self._signature = args, kwargs, parameters.signature
        bound = parameters.signature.bind(*args, **kwargs)
        bound.apply_defaults()
        self.by_name = bound.arguments
        self._shown: dict[str, _Argument] = {}
        self._adapters = parameters.adapters

    def show(self) -> dict[str, Any]:
        """The inputs of the request. What the caller changes from here on does not run."""
        for name, adapter in self._adapters.items():
            try:
                self._shown[name] = _Argument(name, self.by_name[name], adapter)
            except Exception as error:
                # A default that marks "not given" is the function's own, and no choice of the agent's.
                if self.by_name[name] is not self._signature.parameters[name].default:
                    advice = "pass it in another form, or list it in `ignore`"
                    raise TypeError(f"{name} does not survive as JSON: {advice}") from error
        return {name: argument.shown for name, argument in self._shown.items()}

    def approved(self, inputs: Mapping[str, Any]) -> tuple[tuple[Any, ...], Mapping[str, Any]]:
        """What to call the function with. An argument that the edit removed is None, never a default nobody saw."""
        if unknown := inputs.keys() - self._shown.keys():
            raise InvalidEdit(f"the function takes no {', '.join(sorted(unknown))}")
        values = {name: argument.approved(inputs.get(name)) for name, argument in self._shown.items()}
        if all(value is self.by_name[name] for name, value in values.items()):
            return self._args, self._kwargs

        # What was passed by name still is, since a wrapper below may look for it there.
        bound = BoundArguments(self._signature, self.by_name | values)
        args, kwargs = list(bound.args), bound.kwargs
        nameable = [each for each in self._signature.parameters.values() if each.kind <= each.POSITIONAL_OR_KEYWORD]
        while len(self._args) < len(args) <= len(nameable):
            if (last := nameable[len(args) - 1]).kind is Parameter.POSITIONAL_ONLY:
                break
            kwargs = {last.name: args.pop(), **kwargs}
        return tuple(args), kwargs


class _Argument:
    def __init__(self, name: str, value: Any, adapter: Adapter | None) -> None:
        is_atom = type(value) in ATOMS
        # An iterator can be read only once, so its items are taken now.
        self._is_iterator = not is_atom and isinstance(value, Iterator) and not isinstance(value, IOBase)
        self._name, self._adapter = name, adapter
        self._value = list(islice(value, MOST_ITEMS + 1)) if self._is_iterator else value
        self._snapshot = None if is_atom else Snapshot(self._value)
        self.shown = show(self._snapshot.restore() if self._snapshot else value, adapter)

    def approved(self, inputs: Any) -> Any:
        """The caller's own object, unless a person has edited it or the caller has changed it since."""
        if not self._snapshot and self._reads_as(inputs):
            return self._value
        snapshot = self._snapshot or Snapshot(self._value)
        try:
            if not self._reads_as(show(snapshot.restore(), self._adapter)):
                raise ValueError("it was changed during the wait, and cannot be put back")
            if self._reads_as(inputs):
                value = self._value if snapshot.matches(self._value) else snapshot.restore()
            elif self._adapter is None:
                raise TypeError("an edit cannot be checked against its annotation")
            else:
                value = _edit.apply(snapshot.restore(), self.shown, inputs, self._adapter)
        except Exception as error:  # noqa: BLE001
            cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
            raise InvalidEdit(f"the approved {self._name} is not valid: {cause}") from None
        return (item for item in value) if self._is_iterator else value

    def _reads_as(self, shown: Any) -> bool:
        return identity(shown) == identity(self.shown)
