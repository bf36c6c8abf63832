"""The API's routes, and how their answers are read."""

import math
import os
import re
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import httpx
from pydantic_core import to_json

from ._annotations import parse
from ._approval import Approval, Details
from ._call import Call, Patience, Steps, T, pauses
from ._errors import GateError, TimedOut, Unreachable

_SHORT_PATIENCE = 5.0
_LONGEST_REMARK = 4000
_KEPT_AT_EACH_END = 1980


class Protocol:
    def __init__(self, url: str | None, token: str | None, patience: float) -> None:
        self.url = (url or os.environ.get("LF_URL", "")).strip().rstrip("/")
        self.token = (token or os.environ.get("LF_AGENT_TOKEN", "")).strip()
        if not self.url.startswith(("https://", "http://")):
            raise GateError("set LF_URL to the server's URL, which starts with https:// or http://")
        if not (self.token and self.token.isascii() and self.token.isprintable()):
            raise GateError("set LF_AGENT_TOKEN to a token from `lf agent-token create NAME`")
        short = min(patience, _SHORT_PATIENCE)
        self.patience = Patience(patience, patience)
        self.opening_patience = Patience(short, patience)
        self.parting_patience = Patience(min(patience, 2), short, for_an_answer=_SHORT_PATIENCE)
        """For a caller that is on its way out."""

    def ask(
        self, action: str, kind: str | None, inputs: Mapping[str, Any] | None, key: str | None, details: Details
    ) -> Call[Approval]:
        body = {"requested_action": action, "gate_kind": kind, "inputs": dict(inputs or {}), **details}
        return self._call("POST", "/v1/approvals", self._read, body, _new_key() if key is None else key)

    def get(self, approval_id: str, patience: Patience | None = None) -> Steps[Approval]:
        call = self._call("GET", _path(approval_id), lambda response: self._read(response, approval_id))
        return call.make(patience or self.patience)

    def wait(
        self, approval_id: str, timeout: float | None, after_each_poll: Callable[[], None] = lambda: None
    ) -> Steps[Approval]:
        deadline, waits = time.monotonic() + (math.inf if timeout is None else timeout), pauses()
        too_late = TimedOut(f"nobody decided within {timeout} seconds", approval_id)
        while True:
            patience = min(self.patience.later, deadline - time.monotonic())
            try:
                approval = yield from self.get(approval_id, Patience(patience, patience))
            except Unreachable as trouble:
                if time.monotonic() < deadline:
                    raise
                raise too_late from trouble
            after_each_poll()
            if not approval.is_pending:
                approval.require_yes()
                return approval
            if (left := deadline - time.monotonic()) <= 0:
                raise too_late
            yield min(next(waits), left)

    def claim(self, approval_id: str | None) -> Call[Approval | None]:
        """Its key lasts for this call alone, so a restarted agent is not handed the run again."""

        def read(response: httpx.Response) -> Approval | None:
            if approval_id is None and response.status_code == 204:
                return None
            run = self._read(response, approval_id)
            run.require_yes()
            if run.status != "running" or run.effective_inputs is None:
                raise Unreachable("the answer to the claim is not understood")
            return run

        path = "/v1/claims" if approval_id is None else f"{_path(approval_id)}/claim"
        return self._call("POST", path, read, key=_new_key())

    def finish(self, approval_id: str, error: str | None) -> Call[Approval]:
        body = {"status": "completed" if error is None else "failed", "error": _fit(error)}
        return self._call("POST", f"{_path(approval_id)}/finish", self._read, body)

    def withdraw(self, approval_id: str, reason: str | None) -> Call[Approval]:
        return self._call("POST", f"{_path(approval_id)}/withdraw", self._read, {"reason": _fit(reason)})

    def _call(
        self, method: str, path: str, read: Callable[[httpx.Response], T], body: Any = None, key: str | None = None
    ) -> Call[T]:
        headers = {b"authorization": f"Bearer {self.token}".encode(), b"content-type": b"application/json"}
        if key is not None:
            if not key.strip() or not key.isprintable() or key != key.strip():
                raise GateError("a key must be one line of text, with no space at either end")
            headers[b"idempotency-key"] = key.encode()
        content = None if body is None else to_json(body)
        return Call(self.url, httpx.Request(method, self.url + path, headers=headers, content=content), read)

    def _read(self, response: httpx.Response, expected_id: str | None = None) -> Approval:
        fields = parse(response.content)
        page = f"{self.url}/lenser/{fields['ai_lenser_handle']}/ag/approvals/{fields['id']}"
        approval = Approval.model_validate({**fields, "url": page})
        if expected_id and uuid.UUID(expected_id).hex != approval.id.replace("-", ""):
            raise Unreachable(f"{self.url} answered for another request")
        return approval


def _path(approval_id: str) -> str:
    return f"/v1/approvals/{uuid.UUID(approval_id)}"


def _new_key() -> str:
    return str(uuid.uuid4())


def _fit(remark: object) -> str | None:
    """A refusal would leave the request open. Both ends are kept, since a traceback's last line says the most."""
    if remark is None:
        return None
    text = re.sub("[\0\ud800-\udfff]", "\ufffd", str(remark))
    if len(text) <= _LONGEST_REMARK:
        return text
    cut = len(text) - 2 * _KEPT_AT_EACH_END
    return f"{text[:_KEPT_AT_EACH_END]} [… {cut} characters cut …] {text[-_KEPT_AT_EACH_END:]}"
