"""The API's routes, and how their answers are read."""

import math
import os
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any

from pydantic_core import to_json

from ._annotations import parse
from ._approval import Approval, Details
from ._call import Call, Patience, Steps, T, backoff
from ._errors import ApiError, GateError, TimedOut, Unreachable
from ._http import Request, Response, is_base_url
from ._result import log, result_fields, storable

LONGEST_HOLD = 25.0
_HOLDING_TIME = 180.0
"""After this many seconds a wait polls instead. A long poll costs the server several times as much, and a caller that
has waited this long will not miss a second."""
_POLL_AFTER_FAILED_HOLD = 30.0
_SHORT_PATIENCE = 5.0
_LONGEST_TEXT = 4000
_KEPT_AT_EACH_END = 1980


class Protocol:
    def __init__(self, url: str | None, token: str | None, patience: float) -> None:
        self.url = (url or os.environ.get("LF_URL", "")).strip().rstrip("/")
        self.token = (token or os.environ.get("LF_AGENT_TOKEN", "")).strip()
        if not is_base_url(self.url):
            raise GateError("set LF_URL to the server's URL, as https://HOST[:PORT][/PATH] or the same with http://")
        if not (self.token and self.token.isascii() and self.token.isprintable()):
            raise GateError("set LF_AGENT_TOKEN to a token from `lf agent-token create NAME`")
        short = min(patience, _SHORT_PATIENCE)
        self.patience = Patience(patience, patience)
        self.first_call_patience = Patience(short, patience)
        self.cleanup_patience = Patience(min(patience, 2), short, for_an_answer=_SHORT_PATIENCE)
        """For a caller that is stopping, and must not keep a terminal or a supervisor waiting."""
        self.rate_limit_patience = 10 * patience
        """For an ask that has no timeout to go by. A single `Retry-After` can be as long as the usual patience."""

    def ask(
        self,
        action: str,
        kind: str | None,
        inputs: Mapping[str, Any] | None,
        key: str,
        details: Details,
        claim_key: str | None,
    ) -> Call[Approval]:
        body = {"requested_action": action, "gate_kind": kind, "inputs": dict(inputs or {}), **details}
        keys = {"idempotency-key": key} | ({"claim-key": claim_key} if claim_key else {})
        return self._call("POST", "/v1/approvals", self._read, body, keys)

    def get(self, approval_id: str, patience: Patience | None = None) -> Steps[Approval]:
        call = self._call("GET", _path(approval_id), lambda response: self._read(response, approval_id))
        return call.make(patience or self.patience)

    def wait(
        self,
        approval_id: str,
        timeout: float | None,
        after_each_poll: Callable[[], None] = lambda: None,
        longest_hold: float = LONGEST_HOLD,
        since: float | None = None,
    ) -> Steps[Approval]:
        """Has the server hold a call until the request is settled. Where it will not, and later on, this polls.

        The timeout counts from `since` on the monotonic clock, or else from now.
        """
        started = holds_from = time.monotonic()
        deadline, waits = (since or started) + (math.inf if timeout is None else timeout), backoff()
        too_late = TimedOut(f"nobody decided within {timeout} seconds", approval_id)
        while True:
            now = time.monotonic()
            if holds_from <= now < min(started + _HOLDING_TIME, deadline):
                try:
                    approval = yield from self._hold(approval_id, min(longest_hold, deadline - now))
                except GateError:
                    holds_from = time.monotonic() + _POLL_AFTER_FAILED_HOLD
                    continue
            else:
                patience = min(self.patience.later, deadline - now)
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
            if time.monotonic() >= deadline:
                raise too_late
            yield max(min(now + next(waits), deadline) - time.monotonic(), 0)

    def _hold(self, approval_id: str, seconds: float) -> Steps[Approval]:
        path = f"{_path(approval_id)}/wait?seconds={seconds:.3f}"
        call = self._call("GET", path, lambda response: self._read(response, approval_id))
        return call.make(Patience(0, 0, for_an_answer=seconds + 10))

    def claim(self, approval_id: str | None, key: str) -> Call[Approval | None]:
        def read(response: Response) -> Approval | None:
            if approval_id is None and response.status == 204:
                return None
            run = self._read(response, approval_id)
            run.require_yes()
            if run.status != "running" or run.effective_inputs is None:
                raise Unreachable("the answer to the claim is not understood")
            return run

        path = "/v1/claims" if approval_id is None else f"{_path(approval_id)}/claim"
        return self._call("POST", path, read, keys={"idempotency-key": key})

    def finish(self, approval_id: str, error: str | None, result: Any) -> Steps[Approval]:
        return self._finish(approval_id, error, result, self._read, {}, self.patience)

    def finish_quietly(self, approval_id: str, error: str | None, result: Any, patience: Patience) -> Steps[None]:
        def read(response: Response) -> None:
            # An older server ignores `Prefer` and sends the run. Reading it tells that from a proxy's page.
            if response.status != 204:
                self._read(response)

        return self._finish(approval_id, error, result, read, {"prefer": "return=minimal"}, patience)

    def _finish(
        self,
        approval_id: str,
        error: str | None,
        result: Any,
        read: Callable[[Response], T],
        headers: Mapping[str, str],
        patience: Patience,
    ) -> Steps[T]:
        """Releases before 0.3.0 refuse a result, and the run must be ended all the same."""
        path, ending = f"{_path(approval_id)}/finish", _ending(error)
        if fields := result_fields(result):
            try:
                return (yield from self._call("POST", path, read, {**ending, **fields}, headers).make(patience))
            except ApiError as refusal:
                if refusal.code not in ("invalid_value", "too_large"):
                    raise
                log.warning("The result is not recorded: %s", refusal)
        return (yield from self._call("POST", path, read, ending, headers).make(patience))

    def withdraw(self, approval_id: str, reason: str | None) -> Call[Approval]:
        return self._call("POST", f"{_path(approval_id)}/withdraw", self._read, {"reason": _truncate(reason)})

    def abandon(
        self, approval_id: str | None, idempotency_key: str | None, claim_key: str, reason: str | None, error: str
    ) -> Call[None]:
        """With a `reason`, an unclaimed request is withdrawn. `error` is for a run that `claim_key` has claimed."""

        def read(response: Response) -> None:
            if response.json()["outcome"] not in ("failed", "withdrawn", "unchanged"):
                raise Unreachable("the answer to the abandonment is not understood")

        request = {"id": approval_id} if approval_id else {"idempotency_key": idempotency_key}
        ending = {"withdraw": reason is not None, "reason": _truncate(reason), "error": _truncate(error)}
        return self._call("POST", "/v1/approvals/abandon", read, {**request, "claim_key": claim_key, **ending})

    def _call(
        self,
        method: str,
        path: str,
        read: Callable[[Response], T],
        body: Any = None,
        keys: Mapping[str, str] | None = None,
    ) -> Call[T]:
        headers = {"authorization": f"Bearer {self.token}".encode(), "content-type": b"application/json"}
        headers["user-agent"] = b"lf-gate-python"  # AWS WAF's core rules block a request that has none.
        for name, key in (keys or {}).items():
            if not key.strip() or not key.isprintable() or key != key.strip():
                raise GateError("a key must be one line of text, with no space at either end")
            headers[name] = key.encode()
        content = None if body is None else to_json(body)
        return Call(self.url, Request(method, path, headers, content), read)

    def _read(self, response: Response, expected_id: str | None = None) -> Approval:
        fields = parse(response.body)
        page = f"{self.url}/lenser/{fields['ai_lenser_handle']}/ag/approvals/{fields['id']}"
        approval = Approval.model_validate({**fields, "url": page})
        if expected_id and uuid.UUID(expected_id).hex != approval.id.replace("-", ""):
            raise Unreachable(f"{self.url} answered for another request")
        return approval


def _path(approval_id: str) -> str:
    try:
        return f"/v1/approvals/{uuid.UUID(approval_id)}"
    except ValueError:
        raise ValueError(f"{approval_id!r} is not the id of a request, which is a UUID") from None


def new_key() -> str:
    return os.urandom(16).hex()


def single_use_key() -> str:
    """By this form the server knows that nobody will ask with the key again, and does not keep it past its request."""
    return f"once-{new_key()}"


def _ending(error: str | None) -> dict[str, str | None]:
    return {"status": "completed" if error is None else "failed", "error": _truncate(error)}


def _truncate(value: object) -> str | None:
    """The server refuses a reason or an error that is too long, and the request would then stay open. Both ends are
    kept, since a traceback's last line says the most."""
    if value is None:
        return None
    text = storable(str(value))
    if len(text) <= _LONGEST_TEXT:
        return text
    cut = len(text) - 2 * _KEPT_AT_EACH_END
    return f"{text[:_KEPT_AT_EACH_END]} [… {cut} characters cut …] {text[-_KEPT_AT_EACH_END:]}"
