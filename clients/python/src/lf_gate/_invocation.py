"""One gated call, from the ask to the finish.

A caller can stop at any point, even while an ask or a claim is on its way. An invocation knows what must then be done,
so that no request is left waiting, and no run is left running, with nobody behind it. Before the action has started,
that is one call to the server's `abandon`. After it, that is the report of how the action ended.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ._approval import Approval, Details
from ._call import Call, Steps, backoff
from ._errors import AlreadyClaimed, ApiError, GateError, InvalidEdit, Refused, Rejected, TimedOut, Withdrawn
from ._protocol import LONGEST_HOLD, Protocol, new_key, single_use_key

log = logging.getLogger("lf_gate")

_STOP_CHECK_INTERVAL = 3.0
"""How long a thread that no signal can wake may go without checking whether it was told to stop."""

Cleanup = Callable[[BaseException], Steps[None]]

unfinished: dict["Invocation", Cleanup] = {}
"""Each invocation that would leave something open on the server if it stopped now, and how to close that."""


class Invocation:
    def __init__(self, protocol: Protocol, *, records_result: bool = False) -> None:
        self.protocol = protocol
        self._records_result = records_result
        self.is_abandoned = False
        self.run_id: str | None = None
        """Set once its action may start."""
        self._claim_key = new_key()
        """The server hands a run out again to the key that claimed it. This key is never the caller's own, so that a
        restarted agent cannot run the action a second time."""
        self._has_key = False
        """Whether the caller chose the idempotency key, and so can resume the request after a restart."""
        self._idempotency_key: str | None = None
        self._request_id: str | None = None
        self._ask: Call[Approval] | None = None
        self._ask_may_have_claimed = False
        self._claim: Call[Approval | None] | None = None

    def ask(
        self,
        action: str,
        kind: str | None,
        inputs: Mapping[str, Any] | None,
        key: str | None,
        details: Details,
        *,
        claims: bool = False,
        deadline: float | None = None,
    ) -> Steps[Approval]:
        """With `claims`, a run that needs nobody may come back claimed, and then `run_id` is set.

        Waits out the policy's rate limit, until `deadline` on the monotonic clock.
        """
        deadline = deadline or time.monotonic() + self.protocol.rate_limit_patience
        self._has_key, self._idempotency_key = key is not None, single_use_key() if key is None else key
        claim_key = self._claim_key if claims else None
        self._ask = call = self.protocol.ask(action, kind, inputs, self._idempotency_key, details, claim_key)
        self._ask_may_have_claimed = claims
        unfinished[self] = self._abandon_unstarted
        with self._typed_conflicts():
            asked = yield from self._wait_out_rate_limit(call, deadline)
        # An earlier try that got no answer may still be on its way, and would claim the run when it arrives.
        is_running = claims and asked.status == "running"
        self._request_id, self._ask_may_have_claimed = asked.id, is_running or (claims and call.has_lost_try)
        if asked.is_pending:
            log.warning("Waiting for a decision at %s", asked.url)
        # Release 0.1.0 ignores Claim-Key, and answers a repeated ask with its run even if another process claimed that.
        # So a running run is taken for ours only if this ask created it, and any other goes through a claim.
        elif is_running and call.last_status == 201 and asked.effective_inputs is not None:
            asked.require_yes()
            self._start(asked)
        return asked

    def _wait_out_rate_limit(self, call: Call[Approval], deadline: float) -> Steps[Approval]:
        waits = None
        while True:
            try:
                return (yield from call.make(self.protocol.patience if waits else self.protocol.first_call_patience))
            except ApiError as error:
                least, left = error.retry_after or 0, deadline - time.monotonic()
                if error.code != "rate_limited" or left <= least:
                    raise
                if waits is None:
                    log.warning("Waiting for room under the rate limit: %s", error)
                    waits = backoff()
            # Callers that the limit refused together get the same `Retry-After`, so jitter keeps them from all
            # returning at one instant.
            seconds = min(least + next(waits), left)
            while seconds > 0:
                yield min(seconds, _STOP_CHECK_INTERVAL)
                seconds -= _STOP_CHECK_INTERVAL
                self._check_not_stopped()

    def wait(self, approval_id: str, timeout: float | None, since: float) -> Steps[Approval]:
        # A signal reaches only the main thread. Its handler ends another thread's long poll by withdrawing the request,
        # but a request with a key is kept, so that thread must come back by itself to see that it was stopped.
        # Guarded by `test_ctrl_c_ends_the_wait_of_a_pools_thread`.
        must_check_often = self._has_key and threading.current_thread() is not threading.main_thread()
        longest_hold = _STOP_CHECK_INTERVAL if must_check_often else LONGEST_HOLD
        return self.protocol.wait(approval_id, timeout, self._check_not_stopped, longest_hold, since)

    def _check_not_stopped(self) -> None:
        """A signal's handler abandons the invocations of other threads. Such a thread may have sent another try since,
        so it cleans up once more. Guarded by `test_a_thread_that_retries_after_ctrl_c_stops_and_leaves_nothing_open`.
        """
        if self.is_abandoned:
            self.run_id, unfinished[self] = None, self._abandon_unstarted
            raise Stopped("the process was told to stop")

    def claim(self, approval_id: str, deadline: float = math.inf) -> Steps[Approval]:
        """Waits out a pause of the workspace, until `deadline` on the monotonic clock."""
        try:
            run = yield from self._claim_and_start(approval_id, deadline)
        except ApiError as error:
            if error.status == 409:
                (yield from self.protocol.get(approval_id)).require_yes()
            raise
        assert run is not None
        return run

    def claim_next(self) -> Steps[Approval | None]:
        return self._claim_and_start(None, math.inf)

    def _claim_and_start(self, approval_id: str | None, deadline: float) -> Steps[Approval | None]:
        self._request_id, self._claim = approval_id, self.protocol.claim(approval_id, self._claim_key)
        unfinished[self] = self._abandon_unstarted
        with self._typed_conflicts():
            run = yield from self._wait_out_pause(self._claim, approval_id, deadline)
        if run:
            self._start(run)
        elif self._claim.has_lost_try:
            yield from self._clean_up(Stopped("the agent had stopped looking for a run"))
        return run

    def _wait_out_pause(
        self, call: Call[Approval | None], approval_id: str | None, deadline: float
    ) -> Steps[Approval | None]:
        waits = None
        while True:
            try:
                return (yield from call.make(self.protocol.patience))
            except ApiError as error:
                if error.code != "paused":
                    raise
            if waits is None:
                log.warning("The workspace is paused. Waiting until an owner resumes it.")
                waits = backoff()
            if (left := deadline - time.monotonic()) <= 0:
                raise TimedOut("the workspace was still paused when the time was up", approval_id or "")
            yield min(next(waits), left)
            self._check_not_stopped()

    @contextmanager
    def _typed_conflicts(self) -> Iterator[None]:
        try:
            yield
        except ApiError as error:
            if error.code == "already_claimed":
                raise AlreadyClaimed(str(error)) from None
            if error.code == "abandoned":
                self._check_not_stopped()
                raise Withdrawn("withdrawn", self._request_id or "", str(error)) from None
            raise

    def _start(self, run: Approval) -> None:
        # In this order, a signal's handler never takes an action that goes on to start for one that did not.
        self.run_id, unfinished[self] = run.id, self.report
        self._check_not_stopped()

    def _abandon_unstarted(self, cause: BaseException) -> Steps[None]:
        """An ask or a claim without an answer may have arrived, or may arrive yet, and would then leave a request or a
        run open. The server settles either case by the keys. The `interruptions` of retry_cases.json guard this."""
        # These answers say that the request has ended, or that its run is another process's.
        if isinstance(cause, Rejected | Withdrawn | AlreadyClaimed):
            return
        may_have_asked = self._ask is not None and self._ask.may_have_acted
        may_have_claimed = (may_have_asked and self._ask_may_have_claimed) or bool(
            self._claim and self._claim.may_have_acted
        )
        reason = _withdrawal_reason(cause, has_key=self._has_key) if may_have_asked else None
        if not (reason or may_have_claimed):
            return
        error = f"it never started: {_name(cause)}"
        call = self.protocol.abandon(self._request_id, self._idempotency_key, self._claim_key, reason, error)
        try:
            yield from call.make(self.protocol.cleanup_patience)
        except GateError:
            if call.last_status not in (404, 405):
                raise
            yield from self._withdraw_on_older_server(reason, may_have_claimed=may_have_claimed)

    def _withdraw_on_older_server(self, reason: str | None, *, may_have_claimed: bool) -> Steps[None]:
        """Releases up to 0.2.0 cannot abandon. Whatever this leaves open, the action does not start."""
        if reason and self._request_id:
            try:
                yield from self.protocol.withdraw(self._request_id, reason).make(self.protocol.cleanup_patience)
            except ApiError as error:
                if not (may_have_claimed and error.code == "already_claimed"):
                    raise
            else:
                return
        raise GateError("the server is older than this client, and cannot abandon an ask or a claim")

    def report(self, failure: BaseException | None = None, result: Any = None) -> Steps[None]:
        """The action has run by now. A failure to report it is only logged, since a caller that saw an exception would
        take the action for failed, and might run it again."""
        assert self.run_id
        error_name = None if failure is None else _name(failure)
        finish = partial(
            self.protocol.finish_quietly, self.run_id, error_name, result if self._records_result else None
        )
        unfinished[self] = lambda _: finish(self.protocol.cleanup_patience)
        is_exiting = not isinstance(failure, Exception | None)
        try:
            yield from finish(self.protocol.cleanup_patience if is_exiting else self.protocol.patience)
        except GateError as error:
            log.error("The outcome of %s was not recorded: %s", self.run_id, error)
        self.detach()

    def detach(self) -> None:
        """From here on, whatever is left to do is the caller's."""
        unfinished.pop(self, None)

    def abandon(self, cause: BaseException) -> Steps[None]:
        self.is_abandoned = True
        return self._clean_up(cause)

    def _clean_up(self, cause: BaseException) -> Steps[None]:
        try:
            if cleanup := unfinished.get(self):
                yield from cleanup(cause)
        except GateError as error:
            # A conflict means that the request has ended some other way.
            if not (isinstance(error, ApiError) and error.status == 409):
                log.error("A request may be left open: %s", error)
        self.detach()


class Stopped(BaseException):
    """A cause in our own words: a signal, the end of the process, or a result that was dropped."""


def _name(cause: BaseException) -> str:
    """What the server is told of a cause. An exception's text may hold a secret, so only its class is named."""
    if isinstance(cause, GeneratorExit):
        return "its result was closed before its end"
    return str(cause) if isinstance(cause, Stopped) else type(cause).__name__


def _withdrawal_reason(cause: BaseException, *, has_key: bool) -> str | None:
    """Why to withdraw a request that its caller gives up on. A key keeps it for the next call."""
    if isinstance(cause, InvalidEdit | TimedOut):
        return str(cause)
    if has_key or isinstance(cause, Refused | AlreadyClaimed):
        return None
    return "the agent lost touch" if isinstance(cause, GateError) else "the agent was interrupted"
