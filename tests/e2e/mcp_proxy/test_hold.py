"""Calls that outlast the hold, calls that are alike, and calls that the client gives up."""

import json
import signal
import time

import pytest

from mcp_proxy.conftest import refusal, words
from rig.lf import Lf
from rig.processes import eventually


def test_the_same_call_resumes_its_request_also_after_a_restart(dev, server, connect, receiver, pending, runs):
    dev.owner.post("~/endpoints", kind="webhook", url=receiver.url, events=["approval_pending"])
    session = connect("--hold=1")
    told = refusal(session.call("send", to="ann", subject="Hello"))
    [asked] = pending()
    assert f"{dev.url}/lenser/demo/ag/approvals/{asked['id']} " in told and "Make the same call again" in told
    assert refusal(session.call("send", subject="Hello", to="ann")) == told
    session.stop(signal.SIGKILL)

    session = connect("--hold=0")
    dev.owner.decide(asked["id"])
    session.request("ping")
    runs("approved/queued")
    assert not server.got() and len(dev.owner.items("~/deliveries")) == 1
    assert words(session.call("send", to="ann", subject="Hello")) == "done"
    assert refusal(session.call("send", to="ann", subject="Hello")) != told
    runs("approved/completed", "pending/blocked")
    assert len(server.got()) == 1


def test_a_no_that_came_in_between_is_heard_once(dev, connect, pending, runs):
    connect("--hold=0").call("send")
    dev.owner.decide(pending()[0]["id"], "rejected", reason="Not today")
    session = connect("--hold=0")
    assert "Not today" in refusal(session.call("send"))
    assert "waiting" in refusal(session.call("send"))
    runs("rejected/failed", "pending/blocked")


def test_a_yes_is_not_used_after_an_hour_or_by_another_server(dev, server, connect, pending, age):
    session = connect("--hold=0")
    session.call("send")
    dev.owner.decide(asked := pending()[0]["id"])
    assert "waiting" in refusal(connect("--hold=0", "--", *server.command, "--production").call("send"))
    age(asked, "61 minutes")
    assert asked not in refusal(session.call("send"))
    assert not server.got()


def test_two_identical_calls_need_two_yeses(dev, server, connect, pending, runs):
    session = connect()
    calls = {session.start("send", to="ann") for _ in range(2)}
    first, second = pending(2)
    dev.owner.decide(second["id"])
    done = session.read()
    dev.owner.decide(first["id"], "rejected")
    assert words(done["result"]) == "done" and refusal(session.result(*calls - {done["id"]}))
    runs("rejected/failed", "approved/completed")
    assert len(server.got()) == 1


def test_two_proxies_never_share_a_yes(dev, server, connect, pending, runs):
    for session in (sessions := [connect(), connect()]):
        session.send("tools/call", name="send", _meta={"progressToken": 1})
        session.read()
    dev.owner.decide(pending()[0]["id"])
    _, second = runs("approved/completed", "pending/blocked")
    assert len(server.got()) == 1
    dev.owner.decide(second["id"])
    assert [words(session.result(2)) for session in sessions] == ["done"] * 2


def test_a_cancellation_in_one_proxy_leaves_the_same_call_in_another_waiting(dev, connect, runs):
    for session in (sessions := [connect(), connect()]):
        session.send("tools/call", name="send", _meta={"progressToken": 1})
        session.read()
    sessions[0].cancel(2)
    dev.owner.decide(runs("withdrawn/cancelled", "pending/blocked")[1]["id"])
    assert words(sessions[1].result(2)) == "done"


def test_a_claim_that_outlasts_the_hold_still_runs(dev, connect, pending, proxy):
    fault, session = proxy.add("claim"), connect("--hold=3", LF_URL=proxy.url)
    call = session.start("send")
    dev.owner.decide(pending()[0]["id"])
    fault.hit.wait()
    time.sleep(4.1)
    fault.release.set()
    assert words(session.result(call)) == "done"


def test_many_identical_calls_that_need_nobody_each_run_once(allow_all, server, connect, runs):
    sessions = [connect(), connect()]
    calls = [(session, session.start("send")) for _ in range(15) for session in sessions]
    assert {words(session.result(call)) for session, call in calls} == {"done"}
    runs(*["not_required/completed"] * 30)
    assert len(server.got()) == 30


def test_a_cancelled_call_is_withdrawn_and_the_server_never_hears_of_it(server, connect, pending, runs):
    session = connect()
    call = session.start("send")
    pending()
    session.cancel(call)
    runs("withdrawn/cancelled")
    session.request("ping")
    assert not session.unread and not server.got() and not server.got("notifications/cancelled")
    session.start("send")
    runs("withdrawn/cancelled", "pending/blocked")


@pytest.mark.parametrize(
    ("step", "has_effect", "states"),
    [
        # An ask that arrives after it was abandoned stores nothing.
        ("ask", False, []),
        ("ask", True, ["withdrawn/cancelled"]),
        ("claim", False, ["withdrawn/cancelled"]),
        ("claim", True, ["approved/failed"]),
        ("free ask", False, []),
        ("free ask", True, ["not_required/failed"]),
    ],
)
def test_a_call_that_is_cancelled_in_mid_step_never_runs(
    dev, server, connect, pending, proxy, runs, step, has_effect, states
):
    dev.lf.run("policy", "set", json.dumps({"requiresApproval": step != "free ask"}))
    fault, session = proxy.add(step.split()[-1], has_effect=has_effect), connect(LF_URL=proxy.url)
    session.request("tools/list")
    call = session.start("send")
    if step == "claim":
        dev.owner.decide(pending()[0]["id"])
    fault.hit.wait()
    # It is held on its way back, which shows that the gate has acted on it.
    abandonment = proxy.add("abandon", has_effect=True)
    session.cancel(call)
    abandonment.hit.wait()
    abandonment.release.set()
    runs(*states)
    fault.release.set()
    fault.passed.wait()
    session.request("ping")
    runs(*states)
    assert not server.got()


def test_the_cancellation_of_a_running_call_is_passed_on(allow_all, server, connect, runs):
    session = connect()
    call = session.start("hang")
    eventually(server.got)
    session.cancel(call)
    assert "unknown" in runs("not_required/failed")[0]["metadata"]["error"]
    assert server.got("notifications/cancelled") == [{"requestId": call}]


def test_a_request_outlives_a_client_that_ends_while_it_waits(dev, server, connect, pending, runs):
    session = connect()
    session.start("send")
    [asked] = pending()
    assert session.close() == 0
    dev.owner.decide(asked["id"])
    assert not server.got()
    assert words(connect().call("send")) == "done"
    runs("approved/completed")


def test_after_a_restore_the_model_hears_that_the_call_may_have_run(dev, server, connect, pending):
    session = connect("--hold=0")
    session.call("send", to="ann")
    dev.owner.decide(pending()[0]["id"])
    Lf(DATABASE_URL=dev.ready["database_url"]).run("admin", "after-restore")
    told = refusal(session.call("send", to="ann"))
    assert "may have run" in told and "did not run" not in told and not server.got()
