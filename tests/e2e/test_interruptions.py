"""Wherever an agent is stopped, nothing runs afterwards, and nothing is left open with nobody behind it."""

import json
import os
import pty
import signal
import subprocess
import sys
import time

import pytest

from lf_gate import Gate
from rig.processes import BINARIES, ROOT, environment, eventually

AGENT = """
import asyncio, pathlib, sys, threading
from concurrent.futures import ThreadPoolExecutor
import anyio, lf_gate

form, key = sys.argv[1], sys.argv[2] or None
gated = lf_gate.gated(key=key)

def act():
    pathlib.Path("ran").touch()

async def act_async():
    act()

async def in_a_cancel_scope():
    with anyio.open_signal_receiver(2) as signals:
        async with anyio.create_task_group() as group:
            group.start_soon(gated(act_async))
            await anext(signals)
            group.cancel_scope.cancel()

if form == "sync":
    gated(act)()
elif form == "async":
    asyncio.run(gated(act_async)())
elif form == "anyio":
    anyio.run(in_a_cancel_scope)
elif form == "daemon":
    thread = threading.Thread(target=gated(act), daemon=True)
    thread.start()
    thread.join()
else:
    def go_on_after_a_refusal():
        try:
            gated(act)()
        except lf_gate.Refused:
            pathlib.Path("refused").touch()

    lf_gate.watch_signals()
    with ThreadPoolExecutor() as pool:
        pool.submit(go_on_after_a_refusal).result()
"""

INTERRUPTIONS = json.loads((ROOT / "clients/retry_cases.json").read_text())["interruptions"]
NO_SUCH_METHOD = json.dumps({"status": 405, "code": "method_not_allowed", "detail": "it does not take that method"})

STOPS = [
    ("lf", signal.SIGHUP),
    ("lf", signal.SIGINT),
    ("sync", signal.SIGINT),
    ("sync", signal.SIGTERM),
    ("async", signal.SIGINT),
    ("async", signal.SIGHUP),
    ("anyio", signal.SIGINT),
    ("thread", signal.SIGTERM),
    ("daemon", signal.SIGINT),
]


@pytest.fixture
def start(keep, dev, proxy, tmp_path):
    """Starts an agent whose action makes the file `ran`."""

    def start(form, key="", *, before=(), **options):
        flags = [f"--key={key}"] if key else []
        lf = [BINARIES / "lf", "gate", "--action=Run it", *flags, "--", "touch", "ran"]
        env = environment(LF_URL=proxy.url, LF_AGENT_TOKEN=dev.agent.token, PYTHONPATH=str(ROOT / "clients/python/src"))
        command = lf if form == "lf" else [sys.executable, "-c", AGENT, form, key]
        # Whoever started the tests may have had these ignored.
        defaults = ["env", "--default-signal=INT,HUP,QUIT"]
        options = {"stderr": subprocess.DEVNULL, **options}
        return keep(subprocess.Popen([*defaults, *before, *command], cwd=tmp_path, env=env, **options))

    return start


def states(dev):
    return [f"{run['approval_status']}/{run['status']}" for run in dev.owner.items("/v1/approvals?status=all")]


def arrives_late(proxy, step):
    """Sends the API the first call of that step, and returns the status and the code of its answer."""
    call = proxy.posts[proxy.steps().index(step)]
    late = proxy.api.request(call.method, call.path, content=call.body, headers=call.headers)
    return late.status_code, late.json().get("code")


@pytest.mark.parametrize("form", ["lf", "sync"])
@pytest.mark.parametrize("case", INTERRUPTIONS, ids=lambda case: case["name"])
def test_both_clients_end_an_interrupted_call_as_the_shared_cases_say(dev, proxy, start, pending, tmp_path, form, case):
    if not case["needs_person"]:
        dev.lf.run("policy", "set", '{"requiresApproval": false}')
    if case.get("older_server"):
        proxy.add("abandon", (405, NO_SUCH_METHOD), times=-1)
    answer = (503, "", {"retry-after": "99"}) if case["stop"] == "gives_up" else None
    fault = proxy.add(case["step"], answer, has_effect=case["arrives"] == "before")
    key = "nightly" if case["key"] else ""
    agent = start(form, key)
    if case["step"] == "claim":
        dev.owner.decide(pending()[0]["id"])
    fault.hit.wait()
    if case["stop"] == "signal":
        agent.send_signal(signal.SIGTERM)
    assert agent.wait() and (proxy.count(case["step"]), proxy.count("abandon")) == (1, 1)
    if case["arrives"] == "after":
        assert arrives_late(proxy, case["step"]) == (409, "abandoned")
    assert (states(dev), (tmp_path / "ran").exists()) == ([case["state"]] if case["state"] else [], False)

    if "next_start" in case:
        runs, agent = case["next_start"] == "runs", start(form, key)
        if runs and case["needs_person"] and case["step"] == "ask":
            dev.owner.decide(pending()[0]["id"])
        assert (agent.wait() == 0, (tmp_path / "ran").exists(), len(states(dev))) == (runs, runs, 1)


@pytest.mark.parametrize(("form", "how"), STOPS)
def test_a_stop_at_any_point_leaves_nothing_open(dev, proxy, start, pending, tmp_path, form, how):
    for step, has_effect, left in [
        ("ask", False, []),
        ("ask", True, ["withdrawn/cancelled"]),
        ("wait", False, ["withdrawn/cancelled"]),
        ("claim", False, ["withdrawn/cancelled"]),
        ("claim", True, ["approved/failed"]),
        ("finish", False, ["approved/completed"]),
    ]:
        held, before, agent = proxy.add(step, has_effect=has_effect), states(dev), start(form)
        if step in ("claim", "finish"):
            dev.owner.decide(pending()[0]["id"])
        held.hit.wait()
        agent.send_signal(how)
        status = agent.wait()
        # The call that was on its way arrives after all.
        held.release.set()
        held.passed.wait()
        assert (states(dev), (tmp_path / "ran").exists()) == (left + before, step == "finish"), (step, has_effect)
        assert form == "anyio" or status in ((0,) if (form, step) == ("lf", "finish") else (-how, 128 + how))


@pytest.mark.parametrize(("form", "how"), STOPS)
@pytest.mark.parametrize("key", ["", "nightly"])
def test_a_stop_during_an_ask_that_claims_leaves_nothing_running(dev, proxy, start, tmp_path, form, how, key):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    for has_effect, left in (False, []), (True, ["not_required/failed"]):
        held, before = proxy.add("ask", has_effect=has_effect), states(dev)
        agent = start(form, key and f"{key}-{has_effect}")
        held.hit.wait()
        agent.send_signal(how)
        agent.wait()
        held.release.set()
        held.passed.wait()
        assert (states(dev), (tmp_path / "ran").exists()) == (left + before, False), has_effect


@pytest.mark.parametrize("form", ["lf", "sync"])
@pytest.mark.parametrize(("has_effect", "left"), [(True, ["not_required/failed"]), (False, [])])
def test_an_ask_that_is_given_up_on_uses_up_its_key_only_if_it_claimed(dev, proxy, start, form, has_effect, left):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    proxy.add("ask", (503, "", {"retry-after": "99"}), has_effect=has_effect)
    assert start(form, "nightly").wait() and states(dev) == left
    assert bool(start(form, "nightly").wait()) == has_effect


@pytest.mark.parametrize("form", ["lf", "sync"])
def test_a_run_that_a_lost_ask_claimed_is_not_left_running_when_its_check_fails(dev, proxy, start, form):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    proxy.add("ask", 502, has_effect=True)
    proxy.add("claim", (429, "", {"retry-after": "99"}))
    assert start(form, "nightly").wait() and states(dev) == ["not_required/failed"]


@pytest.mark.parametrize("form", ["lf", "sync"])
def test_a_try_that_a_retry_overtook_claims_nothing_after_a_stop(dev, proxy, start, form):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    dev.lf.run("pause")
    proxy.add("ask", 504)
    agent = start(form, "nightly", stderr=subprocess.PIPE)
    assert b"paused" in agent.stderr.readline()
    agent.send_signal(signal.SIGTERM)
    agent.wait()
    dev.lf.run("resume")
    assert (arrives_late(proxy, "ask"), states(dev)) == ((409, "abandoned"), ["not_required/queued"])


@pytest.mark.parametrize("client", ["lf", "python"])
def test_a_poll_that_a_retry_overtook_takes_no_run_later(dev, proxy, client):
    proxy.add("claims", 504)
    if client == "lf":
        lf = dev.lf.given(LF_URL=proxy.url, LF_AGENT_TOKEN=dev.agent.token)
        assert "no detached run" in lf.run("approval", "claim", status=1)
    else:
        assert Gate(proxy.url, dev.agent.token).claim_next() is None
    dev.owner.decide(dev.agent.ask(detached=True))
    assert (arrives_late(proxy, "claims"), states(dev)) == ((409, "abandoned"), ["approved/queued"])


@pytest.mark.parametrize("has_effect", [False, True])
def test_a_thread_that_retries_after_ctrl_c_stops_and_leaves_nothing_open(dev, proxy, start, tmp_path, has_effect):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    # After a 429 nothing is in doubt, so Ctrl-C abandons nothing. After a 503 it does, and the retry is refused.
    fault = proxy.add("ask", (503 if has_effect else 429, "", {"retry-after": "3"}), has_effect=has_effect)
    agent = start("thread")
    fault.hit.wait()
    time.sleep(0.5)
    agent.send_signal(signal.SIGINT)
    assert agent.wait() == -signal.SIGINT and proxy.count("ask") == 2
    assert states(dev) in (["not_required/failed"], []) and not {"ran", "refused"} & {
        file.name for file in tmp_path.iterdir()
    }


def test_lf_does_not_say_that_nothing_was_claimed_of_a_run_that_an_engine_took(dev, proxy):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    held, lf = proxy.add("ask", has_effect=True), dev.lf.given(LF_URL=proxy.url, LF_AGENT_TOKEN=dev.agent.token)
    with lf.start("approval", "request", "--action=Post", "--detached=true", stderr=subprocess.PIPE) as asking:
        held.hit.wait()
        dev.lf.run("approval", "claim")
        asking.send_signal(signal.SIGTERM)
        assert "another process has claimed the run" in asking.communicate()[1]


@pytest.mark.parametrize(("key", "state"), [("", "withdrawn/cancelled"), ("nightly", "pending/blocked")])
def test_ctrl_c_ends_the_wait_of_a_pools_thread(dev, proxy, start, key, state):
    agent = start("thread", key)
    eventually(lambda: proxy.count("wait"))
    agent.send_signal(signal.SIGINT)
    assert (agent.wait(), states(dev)) == (-signal.SIGINT, [state])


@pytest.mark.parametrize("form", ["lf", "sync"])
@pytest.mark.parametrize(("has_effect", "state"), [(True, "approved/failed"), (False, "approved/queued")])
def test_a_claim_that_is_given_up_on_is_not_left_running(dev, proxy, start, pending, form, has_effect, state):
    proxy.add("claim", (503, "", {"retry-after": "99"}), has_effect=has_effect)
    agent = start(form, "nightly")
    dev.owner.decide(pending()[0]["id"])
    assert agent.wait() and states(dev) == [state]


@pytest.mark.parametrize("form", ["lf", "sync"])
def test_with_a_key_a_hang_up_keeps_the_request_for_the_next_start(dev, proxy, start, pending, form):
    held, agent = proxy.add("wait"), start(form, "nightly")
    held.hit.wait()
    agent.send_signal(signal.SIGHUP)
    agent.wait()
    dev.owner.decide(pending()[0]["id"])
    assert (start(form, "nightly").wait(), states(dev)) == (0, ["approved/completed"])


@pytest.mark.parametrize("form", ["lf", "sync"])
def test_under_nohup_a_hang_up_changes_nothing(dev, proxy, start, pending, form):
    held, agent = proxy.add("wait"), start(form, before=["nohup"])
    held.hit.wait()
    agent.send_signal(signal.SIGHUP)
    held.release.set()
    dev.owner.decide(pending()[0]["id"])
    assert (agent.wait(), states(dev)) == (0, ["approved/completed"])


def test_closing_the_terminal_withdraws_the_request(dev, start, pending):
    ours, theirs = pty.openpty()
    agent = start("lf", before=["setsid", "--ctty"], stdin=theirs, stdout=theirs, stderr=theirs)
    pending()
    os.close(theirs)
    os.close(ours)
    assert (agent.wait(), states(dev)) == (129, ["withdrawn/cancelled"])


@pytest.mark.parametrize("form", ["lf", "sync", "async"])
@pytest.mark.parametrize(
    ("step", "has_effect", "answer"), [("poll", False, 403), ("ask", True, (504, "", {"retry-after": "99"}))]
)
def test_giving_up_on_the_server_withdraws_the_request(dev, proxy, start, form, step, has_effect, answer):
    proxy.add("wait", 403)
    proxy.add(step, answer, has_effect=has_effect)
    assert (start(form).wait(), states(dev)) == (125 if form == "lf" else 1, ["withdrawn/cancelled"])


def test_a_claim_whose_inputs_nobody_reads_is_recorded_as_failed(dev):
    dev.owner.decide(asked := dev.agent.ask())
    reader, writer = os.pipe()
    os.close(reader)
    assert dev.lf.start("approval", "claim", asked, stdout=writer).wait() == 141
    assert "never started" in dev.owner.read(asked)["metadata"]["error"]


@pytest.mark.parametrize("client", ["lf", "python"])
def test_an_error_or_a_reason_of_any_length_is_fitted_and_says_so(dev, client):
    gate = Gate(dev.url, dev.agent.token)
    finish = (
        gate.finish if client == "python" else lambda run, text: dev.lf.run("approval", "finish", run, "--error", text)
    )
    withdraw = (
        gate.withdraw
        if client == "python"
        else lambda run, text: dev.lf.run("approval", "withdraw", run, "--reason", text)
    )
    odd = "a\0b\udc80" if client == "python" else "a\udcffb\udc80"
    for text, start, end in [
        ("Traceback" + "é" * 9000 + "KeyError", "Traceback", "KeyError"),
        ("😀" * 4000, "😀" * 4000, ""),
        (odd, "a\ufffdb\ufffd", ""),
    ]:
        claimed, waiting = dev.agent.ask(), dev.agent.ask()
        dev.owner.decide(claimed)
        dev.agent.claim(claimed)
        finish(claimed, text)
        withdraw(waiting, text)
        for kept in (
            dev.owner.read(claimed)["metadata"]["error"],
            dev.owner.read(waiting)["metadata"]["withdrawal_reason"],
        ):
            assert kept.startswith(start) and kept.endswith(end) and ("5057 characters cut" in kept) == bool(end)
