"""A call's arguments as JSON for a person to read, and back."""

import inspect
from collections.abc import Callable, Collection, Mapping
from inspect import BoundArguments, Parameter
from types import GenericAlias, SimpleNamespace
from typing import Any, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError
from pydantic_core import to_json

from ._errors import InvalidEdit


class Parameters:
    """Those of a function's parameters that a person sees."""

    def __init__(self, function: Callable[..., Any], ignore: Collection[str]) -> None:
        self._signature = inspect.signature(function)
        self._adapters = {
            name: _adapter(parameter, getattr(inspect.unwrap(function), "__globals__", {}))
            for name, parameter in self._signature.parameters.items()
            if name not in ignore
        }

    def bind(self, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> BoundArguments:
        call = self._signature.bind(*args, **kwargs)
        call.apply_defaults()
        return call

    def show(self, call: BoundArguments) -> dict[str, Any]:
        """Refuses a value that would come back from JSON as another, such as a masked secret."""
        inputs = {}
        for name, adapter in self._adapters.items():
            try:
                value = adapter.validate_python(call.arguments[name])
                inputs[name] = adapter.dump_python(value, mode="json", by_alias=True, round_trip=True)
                is_faithful = _read(adapter, inputs[name]) == value
            except ValueError as error:
                raise _unshowable(name) from error
            if not is_faithful:
                raise _unshowable(name)
        return inputs

    def approved(self, call: BoundArguments, inputs: Mapping[str, Any]) -> BoundArguments:
        """An argument that the edit removed is None, never a default that nobody saw."""
        if unknown := inputs.keys() - self._adapters.keys():
            raise InvalidEdit(f"the function takes no {', '.join(sorted(unknown))}")
        arguments = call.arguments.copy()
        for name, adapter in self._adapters.items():
            try:
                arguments[name] = _read(adapter, inputs.get(name))
            except ValidationError as error:
                raise InvalidEdit(f"the approved {name} is not valid: {error.errors()[0]['msg']}") from None
        return BoundArguments(self._signature, arguments)


def _adapter(parameter: Parameter, namespace: dict[str, Any]) -> TypeAdapter[Any]:
    written = {} if parameter.annotation is Parameter.empty else {"it": parameter.annotation}
    hints = get_type_hints(SimpleNamespace(__annotations__=written), namespace, include_extras=True)
    annotation = hints.get("it", Any)
    if parameter.kind is Parameter.VAR_POSITIONAL:
        annotation = GenericAlias(tuple, (annotation, ...))
    elif parameter.kind is Parameter.VAR_KEYWORD:
        annotation = GenericAlias(dict, (str, annotation))
    try:
        return TypeAdapter(annotation)
    except PydanticUserError as error:
        raise _unshowable(parameter.name) from error


def _read(adapter: TypeAdapter[Any], value: Any) -> Any:
    return adapter.validate_json(to_json(value), strict=True, extra="forbid")


def _unshowable(name: str) -> TypeError:
    return TypeError(f"{name} does not fit its annotation or survive as JSON: correct that, or list it in `ignore`")
