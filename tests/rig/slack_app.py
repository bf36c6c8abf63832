"""A workspace with the Slack app, as its people use it."""

import re
from dataclasses import dataclass
from typing import Any

import httpx

from rig.api import Caller
from rig.processes import eventually
from rig.slack import USER, Click, Message, Slack


@dataclass
class App:
    slack: Slack
    owner: Caller
    agent: Caller

    def subscribe(self, **fields: Any) -> str:
        secrets = {"bot_token": self.slack.bot_token, "signing_secret": self.slack.signing_secret}
        usual = {"kind": "slack", "channel": self.slack.channel, "shows_inputs": True}
        return str(self.owner.post("~/endpoints", **usual | secrets | fields)["id"])

    def settle(self) -> None:
        """Waits until all that is due has been sent."""
        eventually(lambda: not self.owner.items("~/deliveries?status=pending"))

    def ask(self, action: str = "Refund order A-17", **fields: Any) -> tuple[str, Message]:
        asked = self.agent.ask(action, **{"inputs": {"cents": 4900}} | fields)
        self.settle()
        return asked, self.slack.messages[-1]

    def send(self, click: Click) -> httpx.Response:
        return self.owner.http.post("/v1/slack/interactions", content=click.body, headers=click.headers)

    def take(self, click: Click) -> str:
        """What the clicker is told, if anything."""
        before = [ephemeral.edits for ephemeral in self.slack.ephemerals]
        answer = self.send(click)
        assert (answer.status_code, answer.text) == (200, "")
        self.settle()
        told = [it for place, it in enumerate(self.slack.ephemerals) if before[place : place + 1] != [it.edits]]
        return "".join(ephemeral.words for ephemeral in told)

    def press(self, message: Message, label: str, user: str | None = None, **how: Any) -> str:
        return self.take(self.slack.click(message, label, user, **how))

    def sign_in(self, person: Caller) -> tuple[str, dict[str, str], str]:
        """The path of their account's page, their cookie, and the key of its forms."""
        http = self.owner.http
        cookie = {"cookie": http.post("/sign-in", data={"token": person.token}).headers["set-cookie"].split(";")[0]}
        http.cookies.clear()
        [handle] = [it["handle"] for it in person.get("/v1/me")["workspaces"] if it["ai_lenser_id"] == person.workspace]
        path = f"/lenser/{handle}/ag/settings/account"
        return path, cookie, re.findall(r'name="form_key" value="(\w+)"', http.get(path, headers=cookie).text)[0]

    def code(self, person: Caller) -> str:
        path, cookie, key = self.sign_in(person)
        page = self.owner.http.post(f"{path}?slack", data={"do": "slack_code", "form_key": key}, headers=cookie)
        return str(re.findall(r"<pre>([0-9A-F-]{19})</pre>", page.text)[0])

    def link(self, message: Message, person: Caller | None = None, user: str = USER, **how: Any) -> None:
        assert "not linked" in self.press(message, "Reject", user, **how)
        assert "You are linked" in self.press(
            self.slack.ephemerals[-1], "Link", typed=self.code(person or self.owner), **how
        )

    def status(self, asked: str) -> str:
        return str(self.owner.read(asked)["approval_status"])

    def events(self, asked: str) -> list[str]:
        return [event["event_type"] for event in self.owner.items(f"/v1/approvals/{asked}/events")]

    def set_policy(self, **policy: Any) -> None:
        self.owner.call("PUT", "~/policy", {"approval_policy": policy})
