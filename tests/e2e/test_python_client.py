import asyncio
import inspect
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal
from itertools import islice

import pytest
from pydantic import BaseModel, SecretStr

import lf_gate
from lf_gate import AsyncGate, Gate, gated
from lf_gate._call import backoff
from rig.postgres import let_expire, sql
from rig.processes import eventually
from rig.wire import Wire


class Address(BaseModel):
    city: str


@pytest.fixture(autouse=True)
def login(dev, monkeypatch):
    monkeypatch.setenv("LF_URL", dev.url)
    monkeypatch.setenv("LF_AGENT_TOKEN", dev.agent.token)


@pytest.fixture
def start(keep):
    """Calls a function, blocking or not, in the background."""
    pool = keep(ThreadPoolExecutor())

    def call(function, *args, **kwargs):
        result = function(*args, **kwargs)
        return asyncio.run(result) if inspect.iscoroutine(result) else result

    return lambda *args, **kwargs: pool.submit(call, *args, **kwargs)


@pytest.fixture(params=["sync", "async"])
def make_pay(request):
    def make_pay(**options):
        calls = []

        def pay(to: Address, amount: Decimal, *, count: int = 1, due: date | None = None) -> str:
            """Pays someone."""
            calls.append((to, amount, count, due))
            return f"paid {1 / count}"

        async def pay_async(to: Address, amount: Decimal, *, count: int = 1, due: date | None = None) -> str:
            """Pays someone."""
            return pay(to, amount, count=count, due=due)

        tool = gated("Pay {amount}", kind="pay", **options)(pay if request.param == "sync" else pay_async)
        tool.calls = calls
        return tool

    return make_pay


def test_a_gated_function_still_looks_like_itself(make_pay):
    pay = make_pay()
    assert (pay.__doc__, list(inspect.signature(pay).parameters)) == ("Pays someone.", ["to", "amount", "count", "due"])
    assert inspect.iscoroutinefunction(pay) == (pay.__name__ == "pay_async")


@pytest.mark.smoke
def test_it_runs_once_with_the_approved_arguments_in_their_own_types(dev, make_pay, start, pending):
    pay, address = make_pay(facts=lambda count, **_: {"projected_cost_credits": count}), Address(city="Oslo")
    result = start(pay, address, Decimal("9.10"), due=date(2030, 1, 2))
    [asked] = pending()
    assert (asked["requested_action"], asked["context"]) == ("Pay 9.10", {"projected_cost_credits": 1})
    assert asked["inputs"] == {"to": {"city": "Oslo"}, "amount": "9.10", "count": 1, "due": "2030-01-02"}
    address.city = "changed behind the owner's back"
    edit = '{"inputs": {"amount": 0.12345678901234567890123, "count": 2, "due": null}}'
    dev.lf.run("approval", "approve", asked["id"], "--modifications", edit)
    assert result.result() == "paid 0.5"
    assert pay.calls == [(Address(city="Oslo"), Decimal("0.12345678901234567890123"), 2, None)]
    assert dev.owner.read(asked["id"])["status"] == "completed"


@pytest.mark.parametrize("edit", [{"count": "2"}, {"count": None}, {"admin": True}, {"to": {"zip": "1"}}])
def test_an_edit_that_does_not_fit_the_annotations_runs_nothing(dev, make_pay, start, pending, edit):
    result = start(pay := make_pay(), {"city": "Oslo"}, 1)
    asked = dev.owner.modify(pending()[0]["id"], **edit)
    assert isinstance(result.exception(), lf_gate.InvalidEdit) and pay.calls == []
    assert next(iter(edit)) in dev.owner.read(asked["id"])["metadata"]["withdrawal_reason"]


@pytest.mark.smoke
@pytest.mark.parametrize(
    ("answer", "error", "reason"),
    [
        (lambda dev, asked: dev.owner.decide(asked, "rejected", reason="No"), lf_gate.Rejected, "No"),
        (lambda dev, asked: dev.owner.post(f"/v1/approvals/{asked}/withdraw", reason="Old"), lf_gate.Withdrawn, "Old"),
        (lambda dev, asked: let_expire(dev.ready["database_url"], asked), lf_gate.TimedOut, "nobody decided in time"),
    ],
)
def test_a_no_is_a_typed_exception_with_the_reason(dev, make_pay, start, pending, answer, error, reason):
    result = start(pay := make_pay(), {"city": "Oslo"}, 1)
    answer(dev, pending()[0]["id"])
    assert (type(result.exception()), result.exception().reason, pay.calls) == (error, reason, [])


def test_giving_up_withdraws_the_request(dev, make_pay, start):
    assert isinstance(start(make_pay(timeout=0), {"city": "Oslo"}, 1).exception(), lf_gate.TimedOut)
    assert len(dev.owner.items("/v1/approvals?status=withdrawn")) == 1


def test_cancelling_withdraws_the_request(dev, keep, monkeypatch):
    wire = keep(Wire(dev.port))
    monkeypatch.setenv("LF_URL", wire.reroute(dev.url))

    @gated()
    async def act():
        raise AssertionError

    async def cancel():
        task = asyncio.create_task(act())
        # The second call is a poll, so the answer to the ask has arrived.
        await asyncio.to_thread(eventually, lambda: wire.round_trips > 1)
        task.cancel()
        await asyncio.wait([task])

    asyncio.run(cancel())
    assert len(dev.owner.items("/v1/approvals?status=withdrawn")) == 1


def test_the_functions_own_error_is_raised_and_recorded(dev, make_pay, start, pending):
    result = start(make_pay(), {"city": "Oslo"}, 1, count=0)
    asked = dev.owner.decide(pending()[0]["id"])
    assert isinstance(result.exception(), ZeroDivisionError)
    assert dev.owner.read(asked["id"])["metadata"]["error"] == "ZeroDivisionError"


def test_with_a_key_a_second_call_neither_asks_nor_acts_again(dev, make_pay, start, pending):
    pay = make_pay(key="invoice-{amount}")
    results = [start(pay, {"city": "Oslo"}, 1) for _ in range(2)]
    dev.owner.decide(pending()[0]["id"])
    assert {type(result.exception()) for result in results} == {type(None), lf_gate.AlreadyClaimed}
    assert len(pay.calls) == len(dev.owner.items("/v1/approvals?status=all")) == 1


def test_ignored_and_variable_arguments_pass_through(dev, start, pending):
    class Mailer:
        @gated(ignore=["password"])
        def send(self, password: "Unknown", *to: str, **headers: int):  # noqa: F821
            return self, password, to, headers

    mailer, password = Mailer(), SecretStr("hush")
    result = start(mailer.send, password, "a", "b", priority=1)
    [asked] = pending()
    assert (asked["requested_action"], asked["inputs"]) == ("send", {"to": ["a", "b"], "headers": {"priority": 1}})
    dev.owner.modify(asked["id"], to=["c"])
    assert result.result() == (mailer, password, ("c",), {"priority": 1})


@pytest.mark.parametrize("value", [SecretStr("hush"), object(), {1: "a", "1": "b"}, [iter([1])], sys.stdin])
def test_an_argument_that_cannot_be_shown_whole_is_refused_before_asking(dev, value):
    with pytest.raises(TypeError, match="thing does not"):
        gated()(lambda thing: None)(value)
    assert dev.owner.items("/v1/approvals") == []


@pytest.mark.parametrize("client", [Gate, AsyncGate])
def test_ask_now_and_claim_when_the_webhook_comes(dev, receiver, start, client):
    dev.owner.post("~/endpoints", kind="webhook", url=receiver.url, events=["approval_modified"])
    asked = start(client().ask, "Post", inputs={"a": 0.5}).result()
    assert asked.url == f"{dev.url}/lenser/demo/ag/approvals/{asked.id}"
    assert isinstance(start(client().claim, asked.id).exception(), lf_gate.Pending)
    dev.owner.modify(asked.id, b=2)
    woken = eventually(lambda: receiver.posts)[0].json["team_run_id"]
    assert start(client().claim, woken).result().effective_inputs == {"a": 0.5, "b": 2}
    assert isinstance(start(client().claim, woken).exception(), lf_gate.AlreadyClaimed)
    assert start(client().claim_next).result() is None


def test_a_lost_answer_is_retried_under_the_same_key(dev, receiver):
    def lose_every_other_answer(post):
        path = "/v1/claims" if post.body == b"" else "/v1/approvals"
        answer = dev.agent.http.post(path, content=post.body, headers=post.headers)
        return 504 if len(receiver.posts) % 2 else (answer.status_code, answer.text)

    receiver.answer = lose_every_other_answer
    gate = Gate(receiver.url)
    asked = gate.ask("Post", detached=True)
    dev.owner.decide(asked.id)
    assert (gate.claim_next().id, len(receiver.posts)) == (asked.id, 4)
    assert sql(dev.ready["database_url"], "select count(*) from agents.agent_run_events") == [3]


@pytest.mark.parametrize("client", [Gate, AsyncGate])
def test_waiting_outlasts_broken_connections_but_not_a_server_that_stays_away(dev, keep, start, client):
    wire, asked = keep(Wire(dev.port)), dev.agent.ask()
    waiting = start(client(wire.reroute(dev.url)).wait, asked)
    eventually(lambda: wire.round_trips)
    wire.lose_answers()
    dev.owner.decide(asked)
    eventually(lambda: wire.lost)
    wire.cut()
    assert waiting.result().approval_status == "approved"
    dev.stop()
    assert isinstance(start(client(patience=0).claim, asked).exception(), lf_gate.Unreachable)


def test_an_answer_that_is_not_understood_is_never_a_yes(dev, receiver):
    asked = dev.agent.ask()
    approved = dev.owner.decide(asked)
    running = approved | {"status": "running"}
    changes = [{"approval_status": "sure"}, {"effective_inputs": None}, {"id": dev.agent.ask()}]
    bodies = ["", "<html>", "[]", "{}", *map(json.dumps, [approved, *(running | change for change in changes)])]
    for answer in [*((200, body) for body in bodies), 302, 404, 500]:
        receiver.answer = lambda _, answer=answer: answer
        with pytest.raises(lf_gate.Unreachable):
            Gate(receiver.url, patience=0).claim(asked)
    receiver.answer = lambda _: (200, json.dumps(running))
    assert Gate(receiver.url).claim(asked).id == asked


def test_a_missing_or_wrong_token_is_named(monkeypatch):
    with pytest.raises(lf_gate.ApiError) as refusal:
        Gate(token="lf_agent_0").ask("Post")
    assert refusal.value.code == "unauthorized"
    monkeypatch.delenv("LF_AGENT_TOKEN")
    with pytest.raises(lf_gate.GateError, match="LF_AGENT_TOKEN"):
        gated()(print)()


def test_an_id_that_is_none_is_named(dev):
    with pytest.raises(ValueError, match="'abc' is not the id of a request"):
        lf_gate.Gate(dev.url, dev.agent.token).wait("abc")


def test_pauses_grow_to_a_few_seconds_and_differ():
    waits = list(islice(backoff(), 30))
    assert waits[0] < 0.3 and 2 < waits[-1] < 4 and len(set(waits)) == 30


def test_a_session_is_sent_as_it_is_given(dev):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    gated(session="job-7")(lambda: None)()
    assert Gate().ask("Pay", session="job-7").session == "job-7"
    assert len(dev.owner.items("/v1/approvals?session=job-7")) == 2
