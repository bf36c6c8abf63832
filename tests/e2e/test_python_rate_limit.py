"""Past `maxPerMinute` the gate turns an ask away and stores nothing. A proxy gives that answer here."""

import asyncio
import json
import time
from types import SimpleNamespace

import pytest

import lf_gate
from lf_gate import AsyncGate, Gate, gated
from lf_gate._invocation import unfinished

PROBLEM = json.dumps({"status": 429, "code": "rate_limited", "detail": "maxPerMinute is 5"})


def limit(proxy, seconds, times):
    headers = {"content-type": "application/problem+json"} | ({"retry-after": str(seconds)} if seconds else {})
    proxy.add("ask", (429, PROBLEM, headers), times=times)


@pytest.fixture(autouse=True)
def clock(dev, proxy, monkeypatch):
    """The client's sleep takes no time, and moves its clock."""
    monkeypatch.setenv("LF_URL", proxy.url)
    monkeypatch.setenv("LF_AGENT_TOKEN", dev.agent.token)
    clock = SimpleNamespace(slept=0, monotonic=lambda: time.monotonic() + clock.slept)

    def sleep(seconds):
        clock.slept += seconds

    async def sleep_async(seconds):
        clock.sleep(seconds)

    clock.sleep = sleep
    for module in "_call", "_decorator", "_driving", "_invocation", "_protocol":
        monkeypatch.setattr(f"lf_gate.{module}.time", clock)
    monkeypatch.setattr("lf_gate._driving.asyncio", SimpleNamespace(sleep=sleep_async))
    return clock


@pytest.fixture(params=["sync", "async"])
def act(request):
    def blocking():
        return "ran"

    async def awaiting():
        return "ran"

    if request.param == "sync":
        return lambda **options: gated(**options)(blocking)()
    return lambda **options: asyncio.run(gated(**options)(awaiting)())


def stored(dev):
    return [run["approval_status"] for run in dev.owner.items("/v1/approvals?status=all")]


@pytest.mark.parametrize(("seconds", "timeout"), [(60, None), (60, 200), (None, None)])
def test_a_call_waits_for_room_as_often_as_it_is_turned_away(dev, proxy, clock, act, caplog, seconds, timeout):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    limit(proxy, seconds, times=3)
    assert (act(timeout=timeout), proxy.steps(), stored(dev)) == ("ran", ["ask"] * 4 + ["finish"], ["not_required"])
    assert clock.slept > 3 * (seconds or 0) and caplog.text.count("maxPerMinute") == 1


def test_a_call_gives_up_once_there_can_be_no_room_within_its_timeout(dev, proxy, clock, act):
    limit(proxy, 60, times=-1)
    with pytest.raises(lf_gate.TimedOut, match="rate limit.*maxPerMinute is 5"):
        act(timeout=100)
    assert (proxy.steps(), stored(dev), clock.slept < 100) == (["ask"] * 2, [], True)
    assert "rate limit" in act(timeout=1, on_refusal="return")


def test_the_wait_for_room_and_the_wait_for_a_person_share_one_timeout(dev, proxy, clock, act):
    limit(proxy, 60, times=1)
    proxy.add("wait", 503, times=-1)
    with pytest.raises(lf_gate.TimedOut, match="within 70 seconds"):
        act(timeout=70)
    assert clock.slept <= 70 and stored(dev) == ["withdrawn"]


@pytest.mark.parametrize("ask", [lambda: Gate().ask("Post"), lambda: asyncio.run(AsyncGate().ask("Post"))])
def test_a_plain_ask_waits_for_ten_times_its_patience(dev, proxy, clock, ask):
    limit(proxy, 60, times=3)
    assert ask().is_pending and clock.slept > 180
    clock.slept = 0
    limit(proxy, 60, times=-1)
    with pytest.raises(lf_gate.ApiError, match="maxPerMinute") as refusal:
        ask()
    assert (refusal.value.code, refusal.value.retry_after, stored(dev)) == ("rate_limited", 60, ["pending"])
    assert 400 < clock.slept <= 600


def test_a_call_that_is_stopped_while_it_waits_for_room_asks_no_more(proxy, clock, act):
    def stop(seconds):
        clock.slept += seconds
        for invocation in list(unfinished):
            list(invocation.abandon(KeyboardInterrupt()))

    clock.sleep = stop
    limit(proxy, 60, times=1)
    with pytest.raises(BaseException, match="told to stop"):
        act()
    assert proxy.steps() == ["ask"] and clock.slept < 5
