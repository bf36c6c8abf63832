"""One call to the server, tried until it has an answer or the patience ends. Every call is safe to repeat, since an
ask and a claim carry a key by which the server recognises them.

Like all that talks to the server, it is written once for both clients, as a generator. That yields a request to send
or a number of seconds to sleep, and is sent the response, or thrown what went wrong.
"""

import math
import random
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import responses
from typing import Any, Generic, NamedTuple, TypeVar

from ._errors import ApiError, Unreachable
from ._http import NoResponse, Request, Response

T = TypeVar("T")
Steps = Generator[Request | float, Any, T]

# A timeout, a stale connection, early data, a throttle, and two ways in which a proxy reports a hang-up.
_TRANSIENT_CLIENT_ERRORS = {408, 421, 425, 429, 460, 499}
# Not implemented, an HTTP version, and two demands to sign in to the network or the load balancer.
_FINAL_SERVER_ERRORS = {501, 505, 511, 561}
# The last two come from JSON that is nested too deeply, and from a number that no `Decimal` can hold.
_NOT_UNDERSTOOD = ValueError, KeyError, TypeError, RecursionError, ArithmeticError


class Patience(NamedTuple):
    """In seconds."""

    at_first: float
    """How long to retry while nothing has answered. It can be short, since the URL is then more likely wrong than the
    server is restarting."""
    later: float
    """How long to retry once a gateway or the server has answered that it is busy."""
    for_an_answer: float = 35
    """How long one try may take."""


class Call(Generic[T]):
    def __init__(self, url: str, request: Request, read: Callable[[Response], T]) -> None:
        self._url, self._request, self._read = url, request, read
        self.may_have_acted = False
        """Whether any try may have reached the API and taken effect. It is set before each try is sent, because a
        signal can end the call at any moment, and the caller must then abandon it. The `answers` of retry_cases.json
        guard this."""
        self.has_lost_try = False
        """Whether that is true of a try before the last, which no answer to the last one settles."""
        self.last_status: int | None = None

    def make(self, patience: Patience) -> Steps[T]:
        request = self._request._replace(seconds=patience.for_an_answer)
        failing_since, limit, waits = None, patience.at_first, backoff()
        tries = 0
        while True:
            tries += 1
            was_in_doubt, self.may_have_acted, least = self.may_have_acted, True, 0.0
            self.has_lost_try = was_in_doubt
            try:
                response: Response = yield request
            except NoResponse as error:
                cause = f"cannot reach {self._url}: {error}"
                self.may_have_acted = was_in_doubt or error.was_sent
                if error.is_final:
                    raise Unreachable(cause) from None
                # A server may close an idle connection just as it is reused. That is no outage, so the first retry
                # comes at once, even with no patience.
                # Guarded by `test_calls_share_one_connection_and_survive_its_end`.
                if tries == 1 and error.is_hang_up:
                    continue
            else:
                self.last_status = response.status
                if 200 <= response.status < 300:
                    with suppress(*_NOT_UNDERSTOOD):
                        return self._read(response)
                    cause = f"{self._url} gave an answer that is not understood"
                elif _is_transient(response):
                    limit, least = patience.later, _retry_after(response)
                    cause = self._answered(response) + (f", and asks to wait {math.ceil(least)} s" if least else "")
                    self.may_have_acted = was_in_doubt or response.status != 429
                else:
                    self.may_have_acted = was_in_doubt or response.status >= 500
                    raise self._refusal(response)
            failing_since = failing_since or time.monotonic()
            if (left := failing_since + limit - time.monotonic()) <= least:
                raise Unreachable(cause)
            yield min(least + next(waits), left)

    def _refusal(self, response: Response) -> ApiError | Unreachable:
        with suppress(*_NOT_UNDERSTOOD):
            problem = response.json()
            return ApiError(problem["detail"], response.status, problem["code"], _retry_after(response) or None)
        advice = "That is not the approval gate's answer: check LF_URL, and any proxy on the way"
        return Unreachable(f"{self._answered(response)}. {advice}")

    def _answered(self, response: Response) -> str:
        """With the API's `detail`, the `message` of API Gateway or Lambda, or where a redirect leads."""
        words = response.headers.get("location")
        with suppress(*_NOT_UNDERSTOOD, AttributeError):
            body = response.json()
            words = body.get("detail") or body.get("message") or body.get("Message") or words
        status = f"{response.status} {responses.get(response.status, '')}".strip()
        return f"{self._url} answers {status}" + (f" ({str(words)[:200]!r})" if words else "")


def backoff() -> Iterator[float]:
    """Longer each time, with jitter so that agents which started together drift apart."""
    pause = 0.2
    while True:
        yield pause * random.uniform(0.75, 1.25)
        pause = min(pause * 1.3, 3.0)


def _is_transient(response: Response) -> bool:
    if response.status >= 500:
        return response.status not in _FINAL_SERVER_ERRORS
    with suppress(*_NOT_UNDERSTOOD):
        # The API's own 429s are a policy's limits and no outage, so they go to the caller, which waits out a rate limit
        # by its own timeout and not by the patience. See test_python_rate_limit.py.
        if response.json()["code"] in ("too_many_pending", "rate_limited"):
            return False
    return response.status in _TRANSIENT_CLIENT_ERRORS


def _retry_after(response: Response) -> float:
    value = response.headers.get("retry-after", "")
    with suppress(ValueError):
        return max(seconds, 0.0) if math.isfinite(seconds := float(value)) else 0.0
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(value)
        return max((moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0.0)
    return 0.0
