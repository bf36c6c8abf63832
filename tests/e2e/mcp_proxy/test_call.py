"""A tool call, from the ask to the report."""

import json

import pytest

from mcp_proxy.conftest import refusal, words
from rig.mcp import STATELESS
from rig.processes import Port, eventually


@pytest.mark.smoke
def test_a_call_is_asked_as_it_is_and_runs_once_after_a_yes(dev, server, connect, pending, runs):
    session = connect()
    arguments = '{"to": "\\u0061nn", "cents": 1.10, "big": 12345678901234567890123, "a": [1e2 ]}'
    line = f'{{"params": {{"arguments": {arguments}, "name": "send"}}, "id": "x", "method": "tools/call"}}'
    session.write(line)
    [asked] = pending()
    assert (asked["gate_kind"], asked["action_target"]) == ("send", "post office")
    assert (asked["inputs"], asked["metadata"]["tool_description"]) == (json.loads(arguments), "Sends a <b>letter</b>.")
    assert "Sends a <b>letter</b>." in dev.lf.run("approval", "inspect", asked["id"])
    assert not server.got()

    dev.owner.decide(asked["id"])
    assert session.result("x") == {"content": [{"type": "text", "text": "done"}]}
    runs("approved/completed")
    assert server.lines()[-1] == line and len(server.got()) == 1
    assert not session.unread


@pytest.mark.smoke
def test_the_server_gets_an_edit_and_the_model_hears_of_it(dev, server, connect, pending):
    session = connect()
    call = session.start("send", to="all", subject="News", copy="press")
    dev.owner.modify(pending()[0]["id"], to="team", copy=None)
    told = words(session.result(call))
    assert told.startswith("done\nA person changed") and '- copy was removed\n- to was "all", and is now "team"' in told
    assert list(server.got()[0]["arguments"].items()) == [("to", "team"), ("subject", "News")]


@pytest.mark.smoke
def test_a_no_is_an_error_with_its_reason_and_its_advice(dev, server, connect, pending, age):
    rule = {"name": "no spam", "if": {"inputs.to": "all"}, "then": "deny", "reason": "Use the newsletter."}
    dev.lf.run("policy", "set", json.dumps({"rules": [rule]}))
    session = connect()
    denied = refusal(session.call("send", to="ALL"))
    assert "Use the newsletter." in denied and "Do not repeat the same call" in denied

    call = session.start("send", to="ann")
    dev.owner.decide(pending()[0]["id"], "rejected", reason="Add a subject and try again")
    rejected = refusal(session.result(call))
    assert "Add a subject and try again" in rejected and "Do not try it again" not in rejected
    assert all(part in rejected for part in ("Do not repeat the same call", "go around", "you may do that"))

    call = session.start("send", to="bob")
    age(pending()[0]["id"], "2 days")
    assert "make the call again" in refusal(session.result(call))
    assert not server.got()


def test_no_annotation_opens_anything_and_a_kind_puts_a_tool_under_its_gate(dev, connect, runs):
    session = connect("--hold=0", "--name=mail", "--kind=send=external_message", "--kind=sned=external_message")
    session.request("tools/list", cursor="2")
    assert "waiting" in refusal(session.call("read"))
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    assert words(session.call("read", to="me")) == "done"
    assert all("waiting" in refusal(session.call(spelling)) for spelling in ("send", "SEND"))
    *_, sent, _ = runs("pending/blocked", "not_required/completed", "pending/blocked", "pending/blocked")
    assert (sent["gate_kind"], sent["action_target"], sent["context"]) == ("external_message", "mail", {"tool": "send"})
    assert "--kind names sned, but the server has listed no such tool" in session.log.read_text()


def test_a_waiting_call_holds_up_nothing_and_sends_progress_only_if_asked(dev, connect, pending):
    session = connect()
    session.start("send", to="quiet")
    call = session.send("tools/call", name="send", _meta={"progressToken": "p"})
    first, second = session.read()["params"], session.read()["params"]
    assert first["progressToken"] == second["progressToken"] == "p" and first["progress"] < second["progress"] < 0
    assert session.request("ping")["result"] == {}
    [asked] = [asked for asked in pending(2) if not asked["inputs"]]
    assert asked["id"] in first["message"]
    dev.owner.decide(asked["id"])
    assert words(session.result(call)) == "done"


def test_a_tools_failure_is_passed_on_and_reported(allow_all, connect, runs):
    assert refusal(connect().call("fail")) == "The post office is closed"
    assert runs("not_required/failed")[0]["metadata"]["error"] == "The post office is closed"


def test_a_server_that_dies_in_mid_call_leaves_an_unknown_outcome(allow_all, server, connect, runs):
    session = connect()
    assert "The outcome of this call is unknown" in refusal(session.call("die"))
    assert session.process.wait() == 3
    assert "unknown" in runs("not_required/failed")[0]["metadata"]["error"]
    assert len(server.got()) == 1


def test_a_call_of_the_newer_generation_needs_no_introduction(launch, pending):
    refused = launch("--hold=0").request("tools/call", name="send", _meta=STATELESS)["result"]
    assert refused["resultType"] == "complete" and "waiting" in refusal(refused)
    assert pending()[0]["action_target"] == "post office"


def test_no_call_is_judged_before_the_server_could_say_its_name(allow_all, server, launch, runs):
    session = launch()
    assert "not initialised" in refusal(session.call("send")) and not server.got()
    session.initialize().call("send")
    assert runs("not_required/completed")[0]["action_target"] == "post office"


def test_a_call_as_a_task_hears_why_it_did_not_run(connect):
    assert "waiting" in connect("--hold=0").request("tools/call", name="send", task={})["error"]["message"]


def test_a_cancelled_call_gets_no_further_round(allow_all, server, connect, runs):
    session = connect()
    call = session.start("hang")
    eventually(server.got)
    session.cancel(call)
    session.request("say", line=json.dumps({"id": call, "result": {"resultType": "input_required"}}))
    runs("not_required/failed")


def test_more_input_goes_on_under_the_same_yes_and_only_for_the_same_call(dev, server, launch, pending, runs):
    session = launch("--hold=0")

    def confirm(to, **more):
        return session.request("tools/call", name="confirm", arguments={"to": to}, _meta=STATELESS, **more)["result"]

    confirm("all")
    dev.owner.modify(pending()[0]["id"], to="team")
    assert confirm("all")["resultType"] == "input_required"
    answers = {"requestState": "round 1", "inputResponses": {"sure": True}}
    assert "waiting" in refusal(confirm("press", **answers))
    assert words(confirm("all", **answers)).startswith("done\nA person changed")
    assert "waiting" in refusal(confirm("all", **answers))
    assert [call["arguments"] for call in server.got()] == [{"to": "team"}] * 2
    *_, replayed = runs("approved/completed", "pending/blocked", "pending/blocked")
    assert replayed["context"]["input_responses"] == {"sure": True}


def test_a_pause_holds_a_call_until_the_workspace_is_resumed(dev, allow_all, server, connect, runs):
    dev.lf.run("pause")
    assert "paused" in refusal(connect("--hold=0").call("send"))
    session = connect()
    call = session.send("tools/call", name="send", _meta={"progressToken": 1})
    assert "resumed" in session.read()["params"]["message"] and not server.got()
    dev.lf.run("resume")
    assert words(session.result(call)) == "done"
    runs("not_required/completed")


def test_a_call_whose_tool_was_gated_during_a_pause_goes_to_a_person(dev, allow_all, server, connect, pending, runs):
    dev.lf.run("pause")
    session = connect()
    call = session.send("tools/call", name="send", _meta={"progressToken": 1})
    assert "resumed" in session.read()["params"]["message"]
    dev.lf.run("policy", "set", '{"requiresApproval": false, "gates": ["send"]}')
    dev.lf.run("resume")
    [request] = pending()
    assert not server.got()
    dev.owner.decide(request["id"])
    assert words(session.result(call)) == "done"
    runs("withdrawn/cancelled", "approved/completed")


def test_a_gate_that_is_away_or_refuses_the_agent_runs_nothing(dev, allow_all, server, connect):
    session = connect("--hold=0", LF_URL=f"http://127.0.0.1:{(_held := Port())}")
    assert "No tool call will run" in session.log.read_text()
    assert "cannot be reached" in refusal(session.call("send"))

    session = connect()
    dev.owner.call("DELETE", f"~/agent-tokens/{dev.owner.items('~/agent-tokens')[0]['id']}")
    assert "Trying again will not help" in refusal(session.call("send"))
    assert not server.got()


@pytest.mark.parametrize("has_effect", [False, True])
@pytest.mark.parametrize("step", ["ask", "wait", "claim", "finish"])
def test_a_lost_answer_at_any_step_still_gives_one_run(dev, server, connect, proxy, pending, runs, step, has_effect):
    fault, session = proxy.add(step, 502, has_effect=has_effect), connect(LF_URL=proxy.url)
    session.request("tools/list")
    call = session.start("send")
    dev.owner.decide(eventually(lambda: proxy.count("wait") and pending())[0]["id"])
    assert words(session.result(call)) == "done"
    runs("approved/completed")
    assert fault.hit.is_set() and len(server.got()) == 1


@pytest.mark.parametrize("has_effect", [False, True])
def test_a_call_that_needs_nobody_is_an_ask_and_a_finish(allow_all, server, connect, proxy, runs, has_effect):
    session = connect(LF_URL=proxy.url)
    assert words(session.call("send")) == "done"
    runs("not_required/completed")
    assert proxy.steps() == ["me", "ask", "finish"]
    proxy.add("ask", 502, has_effect=has_effect)
    assert words(session.call("send")) == "done"
    runs("not_required/completed", "not_required/completed")
    assert len(server.got()) == 2


def test_an_ask_whose_answer_never_comes_is_not_left_running(allow_all, server, connect, proxy, runs):
    proxy.add("ask", 502, has_effect=True)
    session = connect("--hold=0", LF_URL=proxy.url)
    assert "cannot be reached" in refusal(session.call("send"))
    assert "never started" in runs("not_required/failed")[0]["metadata"]["error"] and not server.got()


def rate_limited(seconds):
    problem = {"status": 429, "code": "rate_limited", "detail": "this agent is past maxPerMinute"}
    return 429, json.dumps(problem), {"retry-after": str(seconds), "content-type": "application/problem+json"}


def test_the_gates_rate_limit_is_waited_out_within_the_hold(allow_all, server, connect, proxy, runs):
    proxy.add("ask", rate_limited(6))
    session = connect(LF_URL=proxy.url)
    assert words(session.result(session.send("tools/call", name="send", _meta={"progressToken": 1}))) == "done"
    assert "rate limit" in session.unread[0]["params"]["message"]
    runs("not_required/completed")
    assert proxy.count("ask") == 2 and len(server.got()) == 1


def test_a_rate_limit_that_outlasts_the_hold_is_told_with_its_wait(allow_all, server, connect, proxy, runs):
    proxy.add("ask", rate_limited(60))
    told = refusal(connect(LF_URL=proxy.url).call("send"))
    assert all(part in told for part in ("did not run", "maxPerMinute", "in 60 seconds"))
    assert "cannot be reached" not in told and proxy.count("ask") == 1 and not server.got()
    runs()


def test_an_ask_that_was_lost_before_a_rate_limit_is_not_left_running(allow_all, server, connect, proxy, runs):
    proxy.add("ask", 502, has_effect=True), proxy.add("ask", rate_limited(6)), proxy.add("ask", rate_limited(60))
    assert "did not run" in refusal(connect(LF_URL=proxy.url).call("send"))
    assert "never started" in runs("not_required/failed")[0]["metadata"]["error"] and not server.got()


def test_what_blocks_the_way_to_the_gate_for_good_gets_no_advice_to_retry(allow_all, connect, proxy):
    proxy.add("ask", (403, '{"message": "Blocked by the firewall"}'))
    told = refusal(connect(LF_URL=proxy.url).call("send"))
    assert "Blocked by the firewall" in told and "will not help" in told and "safe to try again" not in told


def test_each_start_is_one_session(allow_all, connect, runs):
    first, second = connect(), connect()
    for session in first, first, second:
        session.call("send")
    one, same, other = (run["session"] for run in runs(*["not_required/completed"] * 3))
    assert one == same != other


def test_a_gate_that_knows_no_sessions_is_asked_without_one(allow_all, connect, proxy, runs):
    proxy.add("ask", (422, json.dumps({"status": 422, "code": "invalid_value", "detail": "unknown field `session`"})))
    session = connect(LF_URL=proxy.url)
    assert [words(session.call("send")) for _ in range(2)] == ["done", "done"]
    assert [run["session"] for run in runs(*["not_required/completed"] * 2)] == [None, None]
    assert proxy.count("ask") == 3


@pytest.mark.parametrize(
    ("flags", "kept"), [([], None), (["--record-results"], {"content": [{"type": "text", "text": "done"}]})]
)
def test_what_a_tool_returns_is_kept_only_when_asked_for(allow_all, connect, runs, flags, kept):
    session = connect(*flags)
    session.write('{"params": {"arguments": {}, "name": "send"}, "id": 1, "method": "tools/call"}')
    assert words(session.result(1)) == "done"
    assert runs("not_required/completed")[0].get("result") == kept
