"""The conversation with the server, written once for both clients.

Each function is a generator. It yields a request to send or a number of seconds to sleep, and is sent the
response, or thrown what went wrong.
"""

import json
import logging
import os
import random
import time
import uuid
from collections.abc import Generator, Iterator, Mapping
from decimal import Decimal
from typing import Any, TypeVar

import httpx
from pydantic_core import to_json

from ._approval import Approval, Details
from ._errors import AlreadyClaimed, ApiError, GateError, TimedOut, Unreachable

T = TypeVar("T")
Steps = Generator[httpx.Request | float, Any, T]

log = logging.getLogger("lf_gate")

# A server that is away at the start is more likely misnamed than restarting.
FIRST_PATIENCE = 5.0
TIMEOUT = httpx.Timeout(35, connect=10)


class Protocol:
    def __init__(self, url: str | None, token: str | None, patience: float) -> None:
        self.url = (url or os.environ.get("LF_URL", "")).strip().rstrip("/")
        self.token = (token or os.environ.get("LF_AGENT_TOKEN", "")).strip()
        self.patience = patience
        if not self.url.startswith(("https://", "http://")):
            raise GateError("set LF_URL to the server's URL, which starts with https:// or http://")
        if not (self.token and self.token.isascii() and self.token.isprintable()):
            raise GateError("set LF_AGENT_TOKEN to a token from `lf agent-token create NAME`")

    def ask(
        self, action: str, kind: str | None, inputs: Mapping[str, Any] | None, key: str | None, details: Details
    ) -> Steps[Approval]:
        body = {"requested_action": action, "gate_kind": kind, "inputs": dict(inputs or {}), **details}
        request = self._request("POST", "/v1/approvals", body, _new_key() if key is None else key)
        approval = self._read((yield from self._send(request, min(self.patience, FIRST_PATIENCE))))
        if approval.is_pending:
            log.warning("Waiting for a decision at %s", approval.url)
        return approval

    def get(self, approval_id: str) -> Steps[Approval]:
        return self._read((yield from self._send(self._request("GET", _path(approval_id)))), approval_id)

    def wait(self, approval_id: str, timeout: float | None) -> Steps[Approval]:
        started, pauses = time.monotonic(), _pauses()
        while (approval := (yield from self.get(approval_id))).is_pending:
            left = float("inf") if timeout is None else started + timeout - time.monotonic()
            if left <= 0:
                raise TimedOut(f"nobody decided within {timeout} seconds", approval_id)
            yield min(next(pauses), left)
        approval.require_yes()
        return approval

    def claim(self, approval_id: str) -> Steps[Approval]:
        """Its key lasts for this call alone, so a restarted agent is not handed the run again."""
        try:
            response = yield from self._send(self._request("POST", f"{_path(approval_id)}/claim", key=_new_key()))
        except ApiError as error:
            if error.code == "already_claimed":
                raise AlreadyClaimed(str(error)) from None
            if error.status == 409:
                (yield from self.get(approval_id)).require_yes()
            raise
        return _running(self._read(response, approval_id))

    def claim_next(self) -> Steps[Approval | None]:
        response = yield from self._send(self._request("POST", "/v1/claims", key=_new_key()))
        return None if response.status_code == 204 else _running(self._read(response))

    def finish(self, approval_id: str, error: str | None) -> Steps[Approval]:
        body = {"status": "completed" if error is None else "failed", "error": error}
        return self._read((yield from self._send(self._request("POST", f"{_path(approval_id)}/finish", body))))

    def report(self, approval_id: str, error: BaseException | None) -> Steps[None]:
        """The action has run, so a failure here must not look like its own. An error's text may hold a secret."""
        try:
            yield from self.finish(approval_id, None if error is None else type(error).__name__)
        except GateError as trouble:
            log.error("The outcome of %s was not recorded: %s", approval_id, trouble)

    def withdraw(self, approval_id: str, reason: str | None) -> Steps[Approval]:
        request = self._request("POST", f"{_path(approval_id)}/withdraw", {"reason": reason})
        return self._read((yield from self._send(request, min(self.patience, FIRST_PATIENCE))))

    def _request(self, method: str, path: str, body: Any = None, key: str | None = None) -> httpx.Request:
        headers = {b"authorization": f"Bearer {self.token}".encode(), b"content-type": b"application/json"}
        if key is not None:
            if not key.strip() or not key.isprintable() or key != key.strip():
                raise GateError("a key must be one line of text, with no space at either end")
            headers[b"idempotency-key"] = key.encode()
        content = None if body is None else to_json(body)
        extensions = {"timeout": TIMEOUT.as_dict()}
        return httpx.Request(method, self.url + path, headers=headers, content=content, extensions=extensions)

    def _send(self, request: httpx.Request, patience: float | None = None) -> Steps[httpx.Response]:
        """Every call is safe to repeat, by its key or by its nature."""
        deadline, pauses = time.monotonic() + (self.patience if patience is None else patience), _pauses()
        while True:
            try:
                response: httpx.Response = yield request
            except httpx.HTTPError as error:
                cause = f"{type(error).__name__}: {error}"
            else:
                if response.is_success:
                    return response
                if response.is_client_error and response.status_code != 429:
                    raise _refusal(response)
                cause = f"it answers {response.status_code}"
            if time.monotonic() >= deadline:
                raise Unreachable(f"cannot reach {self.url}: {cause}")
            yield next(pauses)

    def _read(self, response: httpx.Response, expected_id: str | None = None) -> Approval:
        try:
            fields = json.loads(response.content, parse_float=_exact)
            page = f"{self.url}/lenser/{fields['ai_lenser_handle']}/ag/approvals/{fields['id']}"
            approval = Approval.model_validate({**fields, "url": page})
        except (ValueError, KeyError, TypeError):
            raise Unreachable(f"{self.url} gave an answer that is not understood") from None
        if expected_id and uuid.UUID(expected_id).hex != approval.id.replace("-", ""):
            raise Unreachable(f"{self.url} answered for another request")
        return approval


def _path(approval_id: str) -> str:
    return f"/v1/approvals/{uuid.UUID(approval_id)}"


def _new_key() -> str:
    return str(uuid.uuid4())


def _pauses() -> Iterator[float]:
    """Longer each time, with jitter so that agents which started together drift apart."""
    pause = 0.2
    while True:
        yield pause * random.uniform(0.75, 1.25)
        pause = min(pause * 1.3, 3.0)


def _exact(digits: str) -> float | Decimal:
    """A float, unless that would change the number."""
    number = float(digits)
    return number if Decimal(repr(number)) == Decimal(digits) else Decimal(digits)


def _refusal(response: httpx.Response) -> GateError:
    try:
        problem = response.json()
        return ApiError(problem["detail"], response.status_code, problem["code"])
    except (ValueError, KeyError, TypeError):
        return Unreachable(f"the answer {response.status_code} is not the approval gate's: check LF_URL")


def _running(run: Approval) -> Approval:
    run.require_yes()
    if run.status != "running" or run.effective_inputs is None:
        raise Unreachable("the answer to the claim is not understood")
    return run
