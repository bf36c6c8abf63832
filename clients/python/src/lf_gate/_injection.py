"""Telling what a framework injects from what the agent chose.

To hide an argument of the agent's would run something that nobody saw. So an argument counts as injected only by a
value that a model's JSON cannot make, or by a declaration for which its framework keeps it from the model.
"""

import logging
from collections import defaultdict
from collections.abc import Collection
from inspect import Signature
from typing import Any, Self, TypeVar

from . import _dependencies, _frameworks, _langchain
from ._annotations import hint_of, of_class
from ._classes import Class, alternatives, unmarked
from ._frameworks import LANGCHAIN, OPENAI, Framework
from ._langchain import Tool
from ._shown import is_record

log = logging.getLogger("lf_gate")

_OPENAI_CONTEXT = Class("agents.run_context", "RunContextWrapper")
_RUNTIME = Class("langgraph", "Runtime")
_CONTEXTS = [
    _OPENAI_CONTEXT,
    _langchain.CALLBACKS,
    Class("langchain_core", "BaseRunManager"),
    Class("langchain_core", "_DirectlyInjectedToolArg"),
    _RUNTIME,
    Class("pydantic_ai", "RunContext"),
    Class("strands", "ToolContext"),
    Class("fastmcp", "Context"),
    Class("fastmcp", "Session"),
    Class("mcp.server", "Context"),
]
_BY_NAME = {
    "agent": [Class("strands", "Agent"), Class("strands", "BidiAgent")],
    "store": [Class("langgraph", "BaseStore")],
    "error": [Class("langgraph", "NodeError")],
}
"""Under any other name, such an object is what the function was asked to act on."""
_DATA = (bool, int, float, str, list, dict)


class Injection:
    """Of one function."""

    def __init__(self, signature: Signature, namespace: dict[str, Any]) -> None:
        named = {
            name: each
            for name, each in signature.parameters.items()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        }
        self._hints = {name: hint_of(each, namespace) for name, each in named.items()}
        self._defaults = {name: each.default for name, each in named.items()}
        configs = (name for name, hint in self._hints.items() if _langchain.CONFIG.is_exactly(unmarked(hint)))
        self._config = next(configs, None)
        """LangChain injects only the first `RunnableConfig`, and offers any other to the model."""
        self._marked_for: dict[str, set[Framework]] = defaultdict(set)
        """The frameworks that each parameter's declaration tells to keep it from the model."""
        for name, hint in self._hints.items():
            if name == self._config or _langchain.is_declared(hint):
                self._marked_for[name].add(LANGCHAIN)
            elif _langchain.is_misdeclared(hint):
                log.warning("LangChain offers %s to the model, so it is shown. Put the union inside `Annotated`.", name)
        self._sources: dict[str, list[_dependencies.Source]] = {}
        """Of each parameter that a dependency supplies."""
        for name, each in named.items():
            if (dependency := _dependencies.of_parameter(each, self._hints[name])) is not None:
                sources = list(_dependencies.sources(name, dependency))
                # An alias of an argument that has no parameter of its own is the only place where that can be shown.
                if not (_dependencies.is_alias(dependency) and sources[0].name not in named):
                    self._sources[name] = sources
                    self._marked_for[name].add(_dependencies.framework_of(dependency))

    def is_injected(self, tool: Tool | None, by_keyword: Collection[str], name: str, value: Any) -> bool:
        """It raises `TypeError` where that is in doubt."""
        if name == "self" and name in self._hints and name not in by_keyword and type(value) not in _DATA:
            _require_receiver(value, self._hints[name])
            return True
        # A node is given a `Runtime`, but a tool's schema builds one from the model's JSON.
        if self._is_context(name, value) and not (tool and _RUNTIME.is_class_of(value) and name in tool.fields()):
            return True
        if tool and tool.is_own and name == self._config:
            return True
        marked_for = self._marked_under(tool, name, value) if tool else self._marked_for.get(name)
        if not marked_for:
            return False
        caller = _frameworks.caller()
        # A tool that waits in another task is known, although no framework is on the stack.
        if caller.frameworks <= marked_for or (tool and tool.is_own and LANGCHAIN in caller.frameworks & marked_for):
            self._require_sources_shown(name)
            return True
        if caller.is_direct:
            return False
        raise _ambiguous(name, "it is marked for one framework, and another may be calling. Remove the marker")

    def made_from(self, name: str) -> str | None:
        """A parameter whose value the framework has worked out from this one, and so would not follow an edit."""
        return next((made for made, sources in self._sources.items() if name in (it.name for it in sources)), None)

    def _marked_under(self, tool: Tool, name: str, value: Any) -> set[Framework]:
        """A tool's schema overrules the annotations of its own function. Any other function must agree with it."""
        marked_for, field = self._marked_for.get(name, set()), tool.fields().get(name)
        if field is None:
            is_unread = tool.is_own and LANGCHAIN in marked_for and tool.has_only_its_schema_read()
            if is_unread and value is not self._defaults[name]:
                raise _ambiguous(name, "mark it in the tool's `args_schema` too")
            return marked_for
        if field.is_marked and field.has_alias:
            raise _ambiguous(name, "remove the alias of its field in the tool's schema")
        if tool.is_own:
            return {LANGCHAIN} if field.is_marked else set()
        if field.is_marked != (LANGCHAIN in marked_for):
            raise _ambiguous(name, "mark it alike in this function and in the schema of the tool that calls it")
        return marked_for

    def _require_sources_shown(self, name: str) -> None:
        for source in self._sources.get(name, ()):
            if source.is_offered and source.name not in self._hints:
                advice = f"add {source.name} to the function's parameters, or list {name} in `ignore`"
                raise TypeError(f"{name} is made from the model's {source.name}, which nobody would see: {advice}")

    def _is_context(self, name: str, value: Any) -> bool:
        if _langchain.is_passed_to_node(name, value):
            return True
        if type(value) in _DATA:
            return False
        # An agent's `cls`, such as the class of a ticket, is never a Python class.
        if name == "cls" and name in self._hints and isinstance(value, type):
            return True
        hint, kinds = self._hints.get(name, Any), [*_CONTEXTS, *_BY_NAME.get(name, ())]
        members = list(map(unmarked, alternatives(hint)))
        if _OPENAI_CONTEXT.is_class_of(value) and _may_be_made_up(hint, members):
            raise _ambiguous(name, "annotate it as a plain `RunContextWrapper` or `ToolContext`")
        if any(kind.is_class_of(value) for kind in kinds):
            return True
        # An optional context that is absent, or a test's double for one.
        if value is None:
            kinds.append(_langchain.CONFIG)
        fitting = [any(kind.is_base_of(member) for kind in kinds) for member in members]
        return any(fitting) and (value is None or all(fitting))


def _ambiguous(name: str, advice: str) -> TypeError:
    return TypeError(f"{name} may come from the model: {advice}, or list it in `ignore` if the model cannot set it")


def _require_receiver(value: Any, hint: Any) -> None:
    """The OpenAI Agents SDK builds an annotated `self` from the model's JSON, and passes it as a bound method does."""
    kind: type = type(value)
    is_typed = hint not in (Any, Self) and not isinstance(hint, TypeVar)
    if is_typed and OPENAI in _frameworks.running() and (is_record(value) or of_class(kind)):
        raise _ambiguous("self", "rename it if it is an input, and remove its annotation if the method is bound")


def _may_be_made_up(hint: Any, members: list[Any]) -> bool:
    """The OpenAI Agents SDK injects only under two annotations. Under a union or a subclass, it builds the context
    from the model's JSON. Its context variables tell whether it is running at all."""
    injecting = _OPENAI_CONTEXT, Class("agents.tool_context", "ToolContext")
    if any(kind.is_exactly(unmarked(hint)) for kind in injecting) or not any(map(_OPENAI_CONTEXT.is_base_of, members)):
        return False
    return OPENAI in _frameworks.running()
