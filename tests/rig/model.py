"""A model that follows a script, behind Anthropic's Messages API and OpenAI's Responses API."""

import json
from collections.abc import Iterable
from typing import Any

from rig.receiver import Post, Receiver

Call = tuple[str, Any]
"""A tool and its input. A text is the input of one of Codex's freeform tools. `a.b` is the tool `b` of a namespace."""


class Model(Receiver):
    """Makes one call in each answer, and ends the turn once it has a result for the last."""

    def __init__(self, calls: Iterable[Call]) -> None:
        super().__init__(self._answer)
        self.calls = list(calls)
        self.results: list[str] = []
        """What the agent has said of each call so far."""
        self.heard = ""
        """The whole of the agent's last request."""

    def _answer(self, post: Post) -> Any:
        speak = {"/v1/messages": self._as_anthropic, "/v1/responses": self._as_openai}.get(post.path.split("?")[0])
        if not speak:
            return 404
        stream = "".join(f"event: {event['type']}\ndata: {json.dumps(event)}\n\n" for event in speak(post.json))
        return 200, stream, {"content-type": "text/event-stream"}

    def _next_call(self, request: Any, results: list[Any]) -> Call | None:
        # An agent also asks for titles, with no tools, and Codex for reviews, in a format.
        if not request.get("tools") or "format" in request.get("text", {}):
            return None
        self.results = [result if isinstance(result, str) else json.dumps(result) for result in results]
        self.heard = json.dumps(request)
        return self.calls[len(results)] if len(results) < len(self.calls) else None

    def _as_anthropic(self, request: Any) -> Iterable[dict[str, Any]]:
        contents = [message["content"] for message in request["messages"] if isinstance(message["content"], list)]
        results = [block["content"] for content in contents for block in content if block["type"] == "tool_result"]
        if call := self._next_call(request, results):
            block: dict[str, Any] = {"type": "tool_use", "id": f"toolu_{len(results)}", "name": call[0], "input": {}}
            delta = {"type": "input_json_delta", "partial_json": json.dumps(call[1])}
        else:
            block, delta = {"type": "text", "text": ""}, {"type": "text_delta", "text": "That is all."}
        usage = {"input_tokens": 1, "output_tokens": 1}
        message = {"id": f"msg_{len(self.posts)}", "role": "assistant", "model": request["model"], "content": []}
        yield {"type": "message_start", "message": message | {"type": "message", "usage": usage}}
        yield {"type": "content_block_start", "index": 0, "content_block": block}
        yield {"type": "content_block_delta", "index": 0, "delta": delta}
        yield {"type": "content_block_stop", "index": 0}
        yield {"type": "message_delta", "delta": {"stop_reason": "tool_use" if call else "end_turn"}, "usage": usage}
        yield {"type": "message_stop"}

    def _as_openai(self, request: Any) -> Iterable[dict[str, Any]]:
        results = [item["output"] for item in request["input"] if item.get("type", "").endswith("_call_output")]
        item: dict[str, Any]
        if call := self._next_call(request, results):
            namespace, _, name = call[0].rpartition(".")
            item = {"call_id": f"call_{len(results)}", "name": name} | ({"namespace": namespace} if namespace else {})
            if isinstance(call[1], str):
                item |= {"type": "custom_tool_call", "input": call[1]}
            else:
                item |= {"type": "function_call", "arguments": json.dumps(call[1])}
        else:
            item = {
                "type": "message",
                "role": "assistant",
                "content": [{"type": "output_text", "text": "That is all."}],
            }
        response = {"id": f"resp_{len(self.posts)}"}
        yield {"type": "response.created", "response": response}
        yield {"type": "response.output_item.done", "item": item}
        yield {"type": "response.completed", "response": response}
