"""A stand-in for Slack, written from its documentation. Where that is silent, it takes the stricter reading."""

import itertools
import json
import math
import secrets
import threading
import time
from collections import defaultdict, deque
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import urlencode

from slack_sdk.signature import SignatureVerifier

from rig.receiver import Post, Receiver
from rig.slack_blocks import Invalid, Json, elements, length, live, shown, texts, validate, with_emoji_named

USER = "U0ALICE0001"
_TEXT_LIMIT = 4000
# Not documented. Slack's users meet it at about 13,200 characters.
_BLOCKS_LIMIT = 13_000
_CONTENT = {"text", "blocks", "parse", "link_names"}
_POSTING = _CONTENT | {"thread_ts", "mrkdwn", "unfurl_links", "unfurl_media"}
_ARGUMENTS = {
    "/api/chat.postMessage": _POSTING | {"channel", "reply_broadcast", "unfurl_app_links"},
    "/api/chat.update": _CONTENT | {"channel", "ts", "as_user"},
}
_RESPONSE_ARGUMENTS = _POSTING | {"response_type", "replace_original", "delete_original"}


@dataclass
class Message:
    channel: str
    ts: str
    thread_ts: str | None = None
    user: str | None = None  # The one reader of an ephemeral message.
    text: str = ""
    blocks: list[Json] = field(default_factory=list)
    arguments: Json = field(default_factory=dict, repr=False)  # Of the last call that wrote it.
    posted_at: float = field(default_factory=time.monotonic)
    edits: int = 0

    @property
    def buttons(self) -> list[str]:
        return [shown(button["text"]) for _, button in elements(self.blocks, "button")]

    @property
    def words(self) -> str:
        """Beside blocks, `text` is only the notification. A button's dialog is not on show either."""
        visible = texts(self.blocks, skip=("confirm",)) if self.blocks else [{"type": "mrkdwn", "text": self.text}]
        return "\n".join(map(shown, visible))

    @property
    def live(self) -> list[str]:
        """Such as `@U123`, `!channel` or a URL. Nothing promises that `mrkdwn: false` disarms these."""
        parse = self.arguments.get("parse")
        found = live(self.text, urls=parse != "none", names=parse == "full" or _true(self.arguments.get("link_names")))
        for text in texts(self.blocks):
            if text["type"] == "mrkdwn":
                found += live(text["text"], urls=not text.get("verbatim"), names=not text.get("verbatim"))
        return found


@dataclass
class Click:
    headers: dict[str, str]
    body: bytes
    response_url: str | None = None


@dataclass
class _Hook:
    source: Message
    user: str
    expires: float
    uses: int = 0


class _Refusal(Exception):
    """One with a `fault` is the caller's own doing."""

    def __init__(self, error: str, fault: str = "", status: int | None = None, wait: float | None = None) -> None:
        self.error, self.fault, self.status, self.wait = error, fault, status, wait


class Slack:
    def __init__(self) -> None:
        self.bot_token = f"xoxb-1-2-{secrets.token_hex(12)}"
        self.signing_secret = secrets.token_hex(16)
        self.team_id = "T0HOME00001"
        self.app_id = "A0GATE00001"
        self.messages: list[Message] = []
        self.ephemerals: list[Message] = []
        self.complaints: list[str] = []
        self.post_gap = 0.8  # A second, less the jitter of the caller's timer.
        self.updates_per_minute = 50
        self._lock = threading.Lock()
        self._serial = itertools.count(1)
        self._channels: dict[str, tuple[bool, bool]] = {}
        self._hooks: dict[str, _Hook] = {}
        self._admitted: defaultdict[str, list[float]] = defaultdict(list)
        self._planned: deque[_Refusal] = deque()
        self._throttled_until: dict[str, float] = {}
        self._revoked = False
        self._server = Receiver(self._answer)
        self.api_url = f"{self._server.url}api/"
        self.calls = self._server.posts
        self.channel = self.add_channel()

    def __enter__(self) -> Self:
        self._server.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.__exit__()

    def add_channel(self, channel: str | None = None, *, member: bool = True, archived: bool = False) -> str:
        """Given the id of a channel that exists, changes it."""
        channel = channel or f"C{next(self._serial):010}"
        self._channels[channel] = member, archived
        return channel

    def revoke(self) -> None:
        self._revoked = True

    def throttle_next(self, seconds: int) -> None:
        """The next call of the Web API gets a 429, and so does its method until the time is over."""
        self._planned.append(_Refusal("ratelimited", status=429, wait=seconds))

    def fail_next(self, error: str, status: int = 200) -> None:
        self._planned.append(_Refusal(error, status=status))

    def holding_calls(self) -> AbstractContextManager[object]:
        """A call that comes meanwhile is in `calls`, and is carried out afterwards."""
        return self._lock

    def delete(self, message: Message) -> None:
        with self._lock:
            self._remove(message)

    def click(
        self,
        message: Message,
        label: str,
        user: str | None = None,
        *,
        typed: str | None = None,
        team: str | None = None,
        at: float | None = None,
        secret: str | None = None,
    ) -> Click:
        """The request that Slack would send. The user is by default an ephemeral message's reader, or else USER."""
        found = [each for each in elements(message.blocks, "button") if shown(each[1]["text"]) == label]
        assert len(found) == 1, f"no single {label!r} among {message.buttons}"
        block, button = found[0]
        action: Json = {key: button[key] for key in ("action_id", "text", "value", "style", "type") if key in button}
        return self._interact(message, {"block_id": block["block_id"], **action}, user, typed, team, at, secret)

    def enter(
        self,
        message: Message,
        typed: str,
        user: str | None = None,
        *,
        team: str | None = None,
        at: float | None = None,
        secret: str | None = None,
    ) -> Click:
        [(block, box)] = elements(message.blocks, "plain_text_input")
        assert block.get("dispatch_action"), "Enter sends nothing without dispatch_action"
        action = {"type": box["type"], "block_id": block["block_id"], "action_id": box["action_id"], "value": typed}
        return self._interact(message, action, user, typed, team, at, secret)

    def sign(self, payload: Json | bytes, at: float | None = None, secret: str | None = None) -> Click:
        """Bytes are the whole body. `at` is in seconds since the epoch."""
        if not isinstance(payload, bytes):
            payload = urlencode({"payload": json.dumps(payload, separators=(",", ":")).replace("/", "\\/")}).encode()
        timestamp = str(int(time.time() if at is None else at))
        verifier = SignatureVerifier(self.signing_secret if secret is None else secret)
        headers = {
            "content-type": "application/x-www-form-urlencoded",
            "x-slack-request-timestamp": timestamp,
            "x-slack-signature": str(verifier.generate_signature(timestamp=timestamp, body=payload)),
        }
        return Click(headers, payload)

    def _interact(
        self,
        message: Message,
        action: Json,
        user: str | None,
        typed: str | None,
        team: str | None,
        at: float | None,
        secret: str | None,
    ) -> Click:
        user = user or message.user or USER
        at = time.time() if at is None else at
        state = {
            block["block_id"]: {
                box["action_id"]: {
                    "type": box["type"],
                    "value": box.get("initial_value") if typed is None else typed or None,
                }
            }
            for block, box in elements(message.blocks, "plain_text_input")
        }
        assert state or typed is None, "the message has nowhere to type"
        path = f"actions/{self.team_id}/{next(self._serial)}/{secrets.token_hex(12)}"
        self._hooks[f"/{path}"] = _Hook(message, user, expires=at + 30 * 60)
        payload: Json = {
            "type": "block_actions",
            "user": {"id": user, "username": user.lower(), "name": user.lower(), "team_id": team or self.team_id},
            "api_app_id": self.app_id,
            "token": "deprecated",
            "container": {
                "type": "message",
                "message_ts": message.ts,
                "channel_id": message.channel,
                "is_ephemeral": bool(message.user),
            },
            "trigger_id": f"1.2.{secrets.token_hex(16)}",
            "team": {"id": self.team_id, "domain": "example"},
            "enterprise": None,
            "is_enterprise_install": False,
            "channel": {"id": message.channel, "name": "approvals"},
            **({} if message.user else {"message": self._describe(message)}),
            "state": {"values": state},
            "response_url": self._server.url + path,
            "actions": [{**action, "action_ts": f"{at:.6f}"}],
        }
        click = self.sign(payload, at, secret)
        click.response_url = payload["response_url"]
        return click

    def _answer(self, post: Post) -> tuple[int, str, dict[str, str]]:
        is_api = post.path.startswith("/api/")
        headers = {"content-type": "application/json; charset=utf-8"}
        with self._lock:
            try:
                return 200, json.dumps({"ok": True, **(self._call(post) if is_api else self._respond(post))}), headers
            except _Refusal as refusal:
                if refusal.fault:
                    self.complaints.append(f"{post.path}: {refusal.error}: {refusal.fault}")
                if refusal.wait is not None:
                    headers["Retry-After"] = str(math.ceil(refusal.wait))
                status = refusal.status or (200 if is_api else 400)
                return status, json.dumps({"ok": False, "error": refusal.error}), headers

    def _call(self, post: Post) -> Json:
        if post.path not in _ARGUMENTS:
            raise _Refusal("unknown_method", "the stand-in only posts and updates")
        if "authorization" not in post.headers:
            raise _Refusal("not_authed", "no token")
        if post.headers["authorization"] != f"Bearer {self.bot_token}":
            raise _Refusal("invalid_auth")
        if self._revoked:
            raise _Refusal("token_revoked")
        self._fail_as_planned(post.path)
        arguments = _arguments(post, _ARGUMENTS[post.path])
        if not arguments.get("channel"):
            raise _Refusal("invalid_arguments", "no channel")
        if arguments["channel"] not in self._channels:
            raise _Refusal("channel_not_found")
        message = self._update(arguments) if post.path.endswith("update") else self._post(arguments)
        return {"channel": message.channel, "ts": message.ts, "message": self._describe(message)}

    def _fail_as_planned(self, method: str) -> None:
        if (wait := self._throttled_until.get(method, 0) - time.monotonic()) > 0:
            raise _Refusal("ratelimited", "called before Retry-After was over", 429, wait)
        if self._planned:
            refusal = self._planned.popleft()
            self._throttled_until[method] = time.monotonic() + (refusal.wait or 0) - 0.1
            raise refusal

    def _post(self, arguments: Json) -> Message:
        channel = arguments["channel"]
        member, archived = self._channels[channel]
        if archived or not member:
            raise _Refusal("is_archived" if archived else "not_in_channel")
        content = _content(arguments)
        self._admit(channel, 1, self.post_gap)
        return self._publish(channel, content)

    def _update(self, arguments: Json) -> Message:
        if not arguments.get("ts"):
            raise _Refusal("invalid_arguments", "no ts")
        if self._channels[arguments["channel"]][1]:
            raise _Refusal("is_inactive")
        message = _find(self.messages, arguments["channel"], arguments["ts"])
        if not message:
            raise _Refusal("message_not_found")
        # The old blocks stay only if neither text nor blocks are given.
        old = {} if "text" in arguments else {"text": message.text, "blocks": message.blocks}
        content = _content(old | arguments)
        self._admit("updates", self.updates_per_minute, 60)
        vars(message).update(content, edits=message.edits + 1)
        return message

    def _respond(self, post: Post) -> Json:
        hook = self._hooks.get(post.path)
        if not hook:
            raise _Refusal("invalid_url", "no click gave this URL", 404)
        if time.time() > hook.expires:
            raise _Refusal("expired_url", "used after 30 minutes", 404)
        hook.uses += 1
        if hook.uses > 5:
            raise _Refusal("used_url", "used more than 5 times", 404)
        arguments = _arguments(post, _RESPONSE_ARGUMENTS)
        arguments.pop("parse", None)  # Reported to have no effect here.
        deletes = _true(arguments.get("delete_original"))
        if deletes and not arguments.keys() & {"text", "blocks"}:
            self._remove(hook.source)
            return {}
        content = _content(arguments)
        if deletes:
            self._remove(hook.source)
        elif _true(arguments.get("replace_original", True)):
            source = _find(self.messages + self.ephemerals, hook.source.channel, hook.source.ts)
            if not source:
                raise _Refusal("message_not_found", status=404)
            vars(source).update(content, edits=source.edits + 1)
            return {}
        is_public = arguments.get("response_type") == "in_channel"
        self._publish(hook.source.channel, content, None if is_public else hook.user)
        return {}

    def _admit(self, what: str, most: int, seconds: float) -> None:
        now = time.monotonic()
        recent = [then for then in self._admitted[what] if then > now - seconds]
        if len(recent) >= most:
            raise _Refusal("ratelimited", f"{what}: over {most} in {seconds} s", 429, recent[0] + seconds - now)
        self._admitted[what] = [*recent, now]

    def _publish(self, channel: str, content: Json, user: str | None = None) -> Message:
        ts = f"{int(time.time())}.{next(self._serial) * 100 % 10**6:06}"
        message = Message(channel, ts, content["arguments"].get("thread_ts"), user, **content)
        (self.ephemerals if user else self.messages).append(message)
        return message

    def _remove(self, message: Message) -> None:
        for kept in self.messages, self.ephemerals:
            kept[:] = [each for each in kept if each.ts != message.ts]

    def _describe(self, message: Message) -> Json:
        said = {key: value for key in ("ts", "thread_ts", "text", "blocks") if (value := getattr(message, key))}
        return {"type": "message", "user": "U0BOT000001", "bot_id": "B0BOT000001", "app_id": self.app_id, **said}


def _true(value: Any) -> bool:
    return value in (True, "true", "1")


def _find(messages: list[Message], channel: str, ts: str) -> Message | None:
    return next((each for each in messages if (each.channel, each.ts) == (channel, ts)), None)


def _arguments(post: Post, known: set[str]) -> Json:
    """Slack ignores an argument that it does not know. Here it is refused, since its sender counts on it."""
    if post.method != "POST" or not post.headers.get("content-type", "").startswith("application/json"):
        raise _Refusal("invalid_post_type", "not a POST of JSON")
    try:
        body = post.json
    except ValueError as error:
        raise _Refusal("invalid_json", str(error)) from error
    if not isinstance(body, dict):
        raise _Refusal("json_not_object", "not an object")
    arguments = {key: value for key, value in body.items() if value is not None}
    if unknown := arguments.keys() - known:
        raise _Refusal("invalid_arguments", f"takes no {', '.join(sorted(unknown))}")
    for key in "channel", "ts", "thread_ts", "text":
        if not isinstance(arguments.get(key, ""), str):
            raise _Refusal("invalid_arguments", f"{key} is not a string")
    return arguments


def _content(arguments: Json) -> Json:
    """The fields of a Message that a call sets, with the ids that Slack makes up."""
    text, blocks = arguments.get("text", ""), arguments.get("blocks", [])
    if blocks != []:
        try:
            validate(blocks)
        except Invalid as error:
            raise _Refusal("invalid_blocks", str(error)) from error
    elif not text:
        raise _Refusal("no_text", "neither text nor blocks")
    if (size := len(with_emoji_named(text).encode())) > _TEXT_LIMIT:
        raise _Refusal("msg_too_long", f"{size} bytes")
    if (size := length(json.dumps(blocks, ensure_ascii=False, separators=(",", ":")))) > _BLOCKS_LIMIT:
        raise _Refusal("msg_blocks_too_long", f"{size} characters of JSON")
    for block in blocks:
        block.setdefault("block_id", secrets.token_urlsafe(4))
    for _, element in [*elements(blocks, "button"), *elements(blocks, "plain_text_input")]:
        element.setdefault("action_id", secrets.token_urlsafe(4))
    return {"text": text, "blocks": blocks, "arguments": arguments}
