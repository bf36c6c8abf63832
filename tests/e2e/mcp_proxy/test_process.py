"""How the proxy starts and ends, and what its server is given."""

import json
import signal
import socket
from pathlib import Path

import pytest

from mcp_proxy.conftest import refusal, words
from rig.processes import BINARIES, Service, environment, eventually


def is_gone(process):
    try:
        return "zombie" in Path(f"/proc/{process}/status").read_text()
    except OSError:
        return True


def test_the_server_inherits_all_but_our_tokens(dev, connect):
    session = connect(COPY=f"Bearer {dev.agent.token}", GITHUB_TOKEN="its own")
    variables = session.request("environment")["result"]
    assert variables["GITHUB_TOKEN"] == "its own"
    assert not [name for name, value in variables.items() if name.startswith("LF_") or dev.agent.token in value]


@pytest.mark.parametrize("how", [None, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_no_process_is_left_however_the_proxy_ends(connect, how):
    session = connect()
    processes = session.request("dig_in")["result"]["processes"]
    assert not any(map(is_gone, processes))
    session.process.send_signal(how) if how else session.close()
    session.process.wait()
    eventually(lambda: all(map(is_gone, processes)))


def test_a_server_that_ends_takes_the_proxy_and_its_own_children_with_it(connect, pending):
    session = connect()
    processes = session.request("dig_in")["result"]["processes"]
    waiting = session.start("send")
    pending()
    session.send("die")
    assert "did not run" in refusal(session.result(waiting))
    assert session.process.wait() == 3
    eventually(lambda: all(map(is_gone, processes)))


def test_the_proxy_ends_with_its_client_though_the_server_has_stopped_reading(connect):
    session = connect()
    session.send("stop_reading")
    session.read()
    for _ in range(19):
        session.notify("note", padding="x" * 70_000 if _ == 0 else "")
    assert session.close() == 0


def test_every_run_is_reported_though_the_client_has_stopped_reading(allow_all, server, connect, runs):
    session = connect()
    for _ in range(20):
        session.start("large", size=100_000)
    eventually(lambda: len(server.got()) == 20)
    session.close()
    runs(*["not_required/completed"] * 20)


def test_answers_still_come_after_the_client_has_closed_its_end(connect):
    session = connect()
    ping = session.send("ping")
    assert session.close() == 0 and session.answer(ping)["result"] == {}


def test_a_client_may_give_a_socket_as_node_does(keep, dev, allow_all, server, tmp_path):
    ours, theirs = map(keep, socket.socketpair())
    command, env = [BINARIES / "lf", "mcp", "--name=mail", "--", *server.command], environment(**dev.lf.variables)
    process = keep(Service(command, tmp_path / "log", env, stdin=theirs, stdout=theirs)).process
    ours.sendall(b'{"id": 1, "method": "tools/call", "params": {"name": "large", "arguments": {"size": 1000000}}}\n')
    assert len(words(json.loads(keep(ours.makefile()).readline())["result"])) == 1_000_000
    ours.shutdown(socket.SHUT_WR)
    assert process.wait() == 0


def test_a_wrong_token_url_or_command_is_reported_at_the_start(dev, server, launch, receiver):
    receiver.answer = lambda _: (404, "<html>")
    for options, variables, cause in [
        ([], {"LF_AGENT_TOKEN": "lf_agent_" + "0" * 64}, "lf agent-token create"),
        ([], {"LF_AGENT_TOKEN": dev.owner.token}, "a person's token"),
        ([], {"LF_AGENT_TOKEN": ""}, "LF_AGENT_TOKEN"),
        ([], {"LF_URL": receiver.url}, "404"),
        (["--", "/no/such/server"], {}, "cannot start /no/such/server"),
        (["--kind=a=b", "--kind=a=c"], {}, "twice"),
        (["--url", receiver.url, "--header=X-Key: ${ABSENT}"], {}, "ABSENT"),
    ]:
        session = launch(*options, **variables)
        assert session.process.wait() != 0 and session.output.read() == b""
        assert cause in session.log.read_text()
        session.log.unlink()
    assert not server.lines()


def test_a_gate_from_before_the_proxy_is_named_as_the_cause(allow_all, server, connect, proxy):
    detail = "tool_description: unknown field `tool_description`, expected one of `requested_action`, `gate_kind`"
    proxy.add("ask", (422, json.dumps({"status": 422, "code": "invalid_value", "detail": detail})), times=2)
    proxy.add("healthz", (200, '{"schema_version": 3}'))
    told = refusal(connect(LF_URL=proxy.url).call("send"))
    assert "upgrade" in told and "change it" not in told and not server.got()


def test_the_first_policy_allows_the_reading_tools_of_that_server_alone(dev, server, connect):
    policy = dev.lf.given(LF_URL="", LF_AGENT_TOKEN="").run("mcp", "--print-rules", "--", *server.command)
    dev.lf.run("policy", "set", policy)
    session = connect("--hold=0")
    assert words(session.call("read")) == "done"
    assert "waiting" in refusal(session.call("send"))
    assert "waiting" in refusal(connect("--hold=0", "--name=another").call("read"))
