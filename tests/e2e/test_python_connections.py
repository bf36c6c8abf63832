"""The Python client keeps its connection across calls, and shares it with nobody who must not have it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from lf_gate import ApiError, Gate, GateError, gated
from rig.processes import ROOT, environment, eventually
from rig.proxy import Proxy
from rig.wire import Wire

ECHOES = """
import asyncio, os, sys, lf_gate

@lf_gate.gated()
def echo(n): return n

@lf_gate.gated()
async def echo_async(n): return n

async def echo_all(numbers): return [await echo_async(n) for n in numbers]
"""

FORKING = """
def work(start):
    numbers = list(range(start, start + 10))
    assert [echo(n) for n in numbers] == numbers == loop.run_until_complete(echo_all(numbers))

loop = asyncio.new_event_loop()
work(0)
for start in 100, 200:
    if not os.fork():
        loop = asyncio.new_event_loop()
        work(start)
        os._exit(0)
work(300)
assert [os.wait()[1], os.wait()[1]] == [0, 0]
work(400)
"""


@gated()
def echo(n):
    return n


@pytest.fixture(autouse=True)
def wire(keep, dev, monkeypatch):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    wire = keep(Wire(dev.port))
    monkeypatch.setenv("LF_URL", wire.reroute(dev.url))
    monkeypatch.setenv("LF_AGENT_TOKEN", dev.agent.token)
    return wire


def statuses(dev):
    return [run["status"] for run in dev.owner.items("/v1/approvals?status=all&limit=200")]


def test_calls_share_one_connection_and_survive_its_end(dev, wire):
    assert ([echo(n) for n in range(5)], wire.connections) == ([0, 1, 2, 3, 4], 1)
    wire.cut()
    assert (echo(5), wire.connections) == (5, 2)
    # This time the server hangs up on a call that it has carried out.
    wire.last_round_trip = wire.round_trips + 1
    with ThreadPoolExecutor() as pool:
        call = pool.submit(echo, 6)
        eventually(lambda: wire.connections > 2)
        wire.last_round_trip = None
        assert call.result() == 6
    assert statuses(dev) == ["completed"] * 7


def test_each_thread_gets_its_own_answers(dev, wire):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(echo, range(80))) == list(range(80))
    assert wire.connections <= 4 and statuses(dev) == ["completed"] * 80


def run(program, **variables):
    """In a process of its own, where an unclosed socket is reported."""
    ours = {name: os.environ[name] for name in ("LF_URL", "LF_AGENT_TOKEN")}
    env = environment(PYTHONPATH=str(ROOT / "clients/python/src"), **ours | variables)
    command = [sys.executable, "-Wdefault::ResourceWarning", "-c", ECHOES + program]
    return subprocess.run(command, env=env, check=True, capture_output=True, text=True).stderr


def test_each_event_loop_has_connections_of_its_own_and_closes_them(wire):
    program = "echo(0)\nfor _ in range(3): assert asyncio.run(echo_all([1, 2, 3])) == [1, 2, 3]"
    assert (run(program), wire.connections) == ("", 4)


def test_a_child_process_leaves_its_parents_connections_alone(dev, wire):
    run(FORKING)
    assert (wire.connections, statuses(dev)) == (6, ["completed"] * 100)


@pytest.mark.parametrize("call", ["echo(1)", "asyncio.run(echo_async(1))"])
def test_https_is_verified_and_only_it_goes_through_a_proxy(keep, dev, certificates, receiver, call):
    gateway = keep(Proxy(dev.url, tls=certificates))
    program = (
        f"lf_gate._decorator.PATIENCE = 0\ntry: {call}\nexcept lf_gate.Unreachable as no: sys.stderr.write(str(no))"
    )
    trusting = {"LF_URL": gateway.url, "SSL_CERT_FILE": str(certificates.bundle)}
    proxies = dict.fromkeys(["HTTPS_PROXY", "HTTP_PROXY"], receiver.url)
    assert "CERTIFICATE_VERIFY_FAILED" in run(program, LF_URL=gateway.url)
    assert [run(program, **trusting), run(program, **proxies)] == ["", ""]
    assert run(program, **trusting, **proxies, NO_PROXY="127.0.0.1") == ""
    assert "ProxyError" in run(program, **trusting, **proxies)
    assert (statuses(dev), gateway.steps()) == (["completed"] * 3, ["ask", "finish"] * 2)


def test_event_loops_that_are_never_closed_are_not_kept():
    run("""
import gc
for n in range(40): asyncio.new_event_loop().run_until_complete(echo_async(n))
gc.collect()
assert len(os.listdir("/proc/self/fd")) < 40
""")


def test_a_refusal_is_heard_although_the_body_was_still_being_sent():
    with pytest.raises(ApiError, match="256 KiB"):
        Gate().ask("Store it", inputs={"text": "x" * 30_000_000})
    assert echo(1) == 1


def test_a_malformed_url_is_refused_before_anything_is_sent(wire):
    base = f"http://127.0.0.1:{wire.port}"
    for url in (
        f"http://127.0.0.1:{wire.port + 65536}",
        f"{base}x",
        f"{base}?a=1",
        f"{base}#x",
        "http://[::1",
        "http://",
    ):
        with pytest.raises(GateError, match="LF_URL"):
            Gate(url).ask("Look")
    assert wire.connections == 0
