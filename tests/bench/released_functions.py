"""A release's own executables on today's schema. They must keep working, and get past nothing that is new."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import httpx

from rig.api import Caller
from rig.emulator import Function
from rig.gateway import sqs_event, through_gateway
from rig.lf import Lf
from rig.postgres import Database, Postgres
from rig.processes import released
from rig.receiver import Receiver

BUDGET = {"sum": "inputs.cents", "max": 10, "hours": 1}
RULES = [
    {"name": "small", "if": {"inputs.cents": {"lt": 10}}, "then": "allow", "budget": BUDGET},
    {"name": "large", "if": {"inputs.cents": {"gt": 100}}, "then": "ask", "approvers": "payments"},
    {"name": "huge", "if": {"inputs.cents": {"gt": 1000}}, "then": "deny"},
    {"name": "our files", "if": {"inputs.path": {"within": "/srv/app"}}, "then": "allow"},
]


def refusal(answer: httpx.Response) -> Any:
    return answer.json().get("code")


def check(postgres: Postgres, folder: Path, version: str) -> Iterator[str]:
    """Gives each promise once it has held."""
    database = Database(postgres, Lf(released(version, "lf")))
    with ExitStack() as stack:
        receiver = stack.enter_context(Receiver())

        def start(name: str, *command: Path) -> Function:
            url = database.api_url if name == "api" else database.worker_url
            settings = {"DATABASE_URL": url, "QUEUE_URL": "http://127.0.0.1:1", "WEBHOOK_ALLOW_CIDRS": "127.0.0.1/32"}
            return stack.enter_context(Function(name, folder, *command, **settings))

        names = "api", "expiry-sweep", "webhook-delivery"
        api, sweeper, worker = [start(name, released(version, name)) for name in names]
        owner, agent = Caller.pair(through_gateway(api.invoke), database.workspace)
        second, early = owner.invite("second"), owner.decide(agent.ask(inputs={"cents": 5000}))["id"]
        Lf(DATABASE_URL=database.url).run("migrate")
        today = replace(owner, http=through_gateway(start("api").invoke))
        today.post("~/groups", name="payments", members=[second.get("/v1/me")["lenser_id"]])
        today.call("PUT", "~/policy", {"approval_policy": {"rules": RULES, "validMinutes": 5}})
        yield from check_rules(owner, second, agent, early)
        yield from check_brakes(database, today, owner, agent)

        owner.post("~/endpoints", kind="webhook", url=receiver.url, events=["approval_timed_out"])
        database.let_expire(overdue := agent.ask(inputs={"cents": 50}))
        sweeper.invoke({})
        [due] = database.sql("select id::text from agents.deliveries")
        worker.invoke(sqs_event({"1": json.dumps({"delivery_id": due})}))
        assert [json.loads(post.body)["team_run_id"] for post in receiver.posts] == [overdue]
        today.post(f"/v1/approvals/{overdue}/erase")
        assert agent.read(overdue)["inputs"] == {} and len(owner.items(f"/v1/approvals/{overdue}/events")) == 3
        yield "expire, deliver, and read an erased request"

        pending = agent.ask(inputs={"cents": 50})
        database.sql("update agents.ai_lensers set sso_hours = 12")
        assert refusal(decide(owner, pending)) == refusal(owner.send("GET", "/v1/approvals")) == "sso_required"
        yield "let no personal token into a workspace that requires single sign-on"


def decide(person: Caller, approval_id: str, **inputs: int) -> httpx.Response:
    body = {"decision": "modified", "modifications": {"inputs": inputs}} if inputs else {"decision": "approved"}
    return person.send("POST", f"/v1/approvals/{approval_id}/decision", body)


def claim(agent: Caller, approval_id: str) -> httpx.Response:
    return agent.send("POST", f"/v1/approvals/{approval_id}/claim")


def check_rules(owner: Caller, second: Caller, agent: Caller, early: str) -> Iterator[str]:
    denied = agent.ask(inputs={"cents": 5000})
    assert (refusal(decide(owner, denied)), refusal(claim(agent, denied))) == ("already_decided", "rejected")
    assert refusal(claim(agent, early)) == "withdrawn"
    assert refusal(decide(owner, agent.ask(inputs={"cents": 50}), cents=5000)) == "denied"
    yield "neither approve nor hand out what a rule denies: as asked, by an edit, or approved before the rule"

    large, edited = agent.ask(inputs={"cents": 500}), agent.ask(inputs={"cents": 50})
    assert refusal(decide(owner, large)) == "not_eligible"
    assert decide(owner, edited, cents=500).json()["approval_status"] == "pending"
    assert refusal(claim(agent, large)) == refusal(claim(agent, edited)) == "pending"
    assert decide(second, large).is_success and claim(agent, large).is_success
    yield "hand out what needs a group only after that group's yes"

    assert [refusal(claim(agent, agent.ask(inputs={"cents": 6}))) for _ in range(2)] == [None, "pending"]
    yield "keep to a budget"

    assert refusal(claim(agent, agent.ask(inputs={"path": "/srv/app/notes.txt"}))) == "pending"
    yield "leave it to a person when a rule has a test that is newer than they are"


def check_brakes(database: Database, today: Caller, owner: Caller, agent: Caller) -> Iterator[str]:
    approved = owner.decide(agent.ask(inputs={"cents": 50}, detached=True))["id"]
    today.post("~/pause")
    assert (refusal(claim(agent, approved)), agent.send("POST", "/v1/claims").status_code) == ("paused", 204)
    today.call("DELETE", "~/pause")
    database.sql("update agents.team_runs set decided_at = decided_at - interval '6 minutes' where id = %s", approved)
    assert refusal(claim(agent, approved)) == "withdrawn"
    yield "hand out nothing during a pause, nor a yes that has lapsed"
