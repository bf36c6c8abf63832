"""A gateway in front of the API, which can answer in its place or hold a call on its way there or back."""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rig.api import over_http
from rig.certificates import Certificates
from rig.receiver import Post, Receiver


@dataclass
class Fault:
    """Hits the next calls of one step: `ask`, `wait`, `poll`, `claim`, `finish`, or the end of any other path."""

    step: str
    answer: Any = None
    """In place of the API's. With none, the call is held until `release` is set."""
    has_effect: bool = False
    """Whether the API gets the call before the fault."""
    times: int = 1
    hit: threading.Event = field(default_factory=threading.Event)
    release: threading.Event = field(default_factory=threading.Event)
    passed: threading.Event = field(default_factory=threading.Event)


def step_of(call: Post) -> str:
    last = call.path.split("?")[0].rsplit("/", 1)[-1]
    return "ask" if (call.method, last) == ("POST", "approvals") else "poll" if len(last) == 36 else last


def is_on_agents_route(call: Post) -> bool:
    """Whether the stack gives it to one of the functions that agents can keep busy."""
    one = "/v1/approvals/[^/]+"
    steps = "claim|finish|acknowledge|withdraw|check-edit"
    routes = f"POST /v1/(approvals(/abandon)?|claims)|GET {one}(/wait)?|POST {one}/({steps})"
    return bool(re.fullmatch(routes, f"{call.method} {call.path.split('?')[0]}"))


class Proxy(Receiver):
    def __init__(self, url: str, tls: Certificates | None = None) -> None:
        super().__init__(self._answer, tls=tls)
        self.api = over_http(url)
        self.faults: list[Fault] = []
        self.dropped_headers: set[str] = set()
        self.refuses: Callable[[Post], bool] = lambda _: False

    def add(self, step: str, answer: Any = None, **options: Any) -> Fault:
        self.faults.append(fault := Fault(step, answer, **options))
        return fault

    def steps(self) -> list[str]:
        return [step_of(call) for call in self.posts]

    def count(self, step: str) -> int:
        return self.steps().count(step)

    def _forward(self, call: Post) -> tuple[int, str]:
        headers = {name: value for name, value in call.headers.items() if name not in self.dropped_headers}
        answer = self.api.request(call.method, call.path, content=call.body, headers=headers)
        return answer.status_code, answer.text

    def _answer(self, call: Post) -> Any:
        if self.refuses(call):
            return 403
        fault = next((fault for fault in self.faults if fault.times and fault.step == step_of(call)), None)
        if fault is None:
            return self._forward(call)
        fault.times -= 1
        answer = self._forward(call) if fault.has_effect else None
        fault.hit.set()
        if fault.answer is not None:
            return fault.answer
        fault.release.wait()
        answer = answer or self._forward(call)
        fault.passed.set()
        return answer

    def server_close(self) -> None:
        for fault in self.faults:
            fault.release.set()
        super().server_close()
