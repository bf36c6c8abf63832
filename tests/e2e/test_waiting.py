"""Agents hear of a decision at once where the server holds their call, and poll where it does not."""

import json
import resource
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPResponse

import pytest

import lf_gate
from rig.lf import Dev
from rig.postgres import Database, Postgres, installed_bin, sql
from rig.processes import ROOT, environment, eventually

WATCHED = "select id from agents.team_runs where is_watched"
AGENT = "import lf_gate, sys; lf_gate.gated('Look', key=sys.argv[1] or None)(lambda: print('ran'))()"


@pytest.fixture(params=["lf", "python"])
def start(request, keep, dev, proxy):
    """Starts an agent whose action prints `ran`."""

    def start(key=""):
        lf = dev.lf.given(LF_URL=proxy.url, PYTHONPATH=str(ROOT / "clients/python/src"))
        if request.param == "lf":
            return keep(lf.start("gate", "--action=Look", *[f"--key={key}"] * bool(key), "--", "echo", "ran"))
        command, env = [sys.executable, "-c", AGENT, key], environment(**lf.variables)
        return keep(subprocess.Popen(command, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE))

    return start


def test_a_waiting_agent_makes_one_call_for_its_wait(dev, proxy, start):
    agent = start()
    dev.owner.decide(eventually(lambda: sql(dev.ready["database_url"], WATCHED))[0])
    assert (agent.communicate()[0], proxy.steps()) == ("ran\n", ["ask", "wait", "claim", "finish"])


def test_a_free_call_is_an_ask_and_a_finish_and_its_key_runs_once(dev, proxy, start):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    assert (start("nightly").communicate()[0], proxy.steps()) == ("ran\n", ["ask", "finish"])
    output, errors = start("nightly").communicate()
    assert (output, "already claimed" in errors) == ("", True)


def test_a_free_call_whose_answer_is_lost_runs_once(dev, proxy, start):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    proxy.add("ask", 502, has_effect=True)
    assert start().communicate()[0] == "ran\n"
    assert [run["status"] for run in dev.owner.items("/v1/approvals?status=all")] == ["completed"]


@pytest.mark.parametrize("status", [429, 503])
def test_a_throttled_waiter_polls(dev, proxy, start, pending, status):
    proxy.add("wait", (status, '{"message": "Service Unavailable"}'), times=-1)
    agent = start()
    eventually(lambda: proxy.count("poll") >= 2)
    dev.owner.decide(pending()[0]["id"])
    assert (agent.communicate()[0], proxy.count("wait")) == ("ran\n", 1)


def test_a_server_without_the_route_or_the_header_still_runs_each_call_once(dev, proxy, start, pending):
    proxy.add("wait", (404, dev.owner.send("GET", "/v1/none").text), times=-1)
    proxy.dropped_headers.add("claim-key")
    agent = start()
    eventually(lambda: proxy.count("poll"))
    dev.owner.decide(pending()[0]["id"])
    assert agent.communicate()[0] == "ran\n"

    # Its ask shows an earlier run as running, whoever claimed it.
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    finish, first = proxy.add("finish"), start("nightly")
    finish.hit.wait()
    output, errors = start("nightly").communicate()
    finish.release.set()
    assert (first.communicate()[0], output, "already claimed" in errors) == ("ran\n", "", True)


def test_the_python_client_holds_only_at_first(dev, proxy, monkeypatch):
    monkeypatch.setattr(lf_gate._protocol, "_HOLDING_TIME", 0.5)
    proxy.add("wait", (200, json.dumps(dev.agent.read(asked := dev.agent.ask()))), times=-1)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(lf_gate.Gate(proxy.url, dev.agent.token).wait, asked)
        eventually(lambda: proxy.count("poll"))
        dev.owner.decide(asked)
        assert waiting.result().approval_status == "approved"
    assert 1 <= proxy.count("wait") <= 4, "an answer that comes early is no reason to ask faster"


def test_lf_waits_for_a_request_by_its_id(dev):
    asked = dev.agent.ask()
    waiter = dev.lf.start("approval", "wait", asked[:8])
    eventually(lambda: dev.owner.read(asked)["last_waited_at"])
    assert "stopped waiting" not in dev.lf.run("approval", "inspect", asked)
    sql(dev.ready["database_url"], "update agents.team_runs set last_waited_at = now() - interval '5 minutes'")
    assert "stopped waiting 5m ago" in dev.lf.run("approval", "inspect", asked)
    assert "nobody is listening" in dev.lf.run("approval", "list")
    assert "stopped waiting" in dev.lf.start("approval", "approve", asked).communicate()[1]
    assert "approved" in waiter.communicate()[0] and waiter.returncode == 0
    dev.owner.decide(asked := dev.agent.ask(), "rejected", reason="Not now")
    assert "Not now" in dev.lf.run("approval", "wait", asked, status=120)


def test_a_thousand_waiters_share_one_connection_and_starve_nobody(keep, database, tmp_path):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4096), most))
    few_files = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, most))}
    dev = keep(Dev(tmp_path, "--empty", "--database-url", database.url, **few_files))
    database.sql("drop function agents_api.settled_among")
    ids, sockets = [dev.agent.ask() for _ in range(1000)], []
    for asked in ids:
        sockets.append(waiter := keep(socket.create_connection(("127.0.0.1", int(dev.port)))))
        waiter.sendall(f"GET /v1/approvals/{asked}/wait HTTP/1.1\r\n".encode())
        waiter.sendall(f"host: gate\r\nauthorization: Bearer {dev.agent.token}\r\n\r\n".encode())
    eventually(lambda: len(database.sql(WATCHED)) == 1000)
    ours = "select from pg_stat_activity where datname = current_database() and application_name = 'lf'"
    assert database.sql(f"select count(*) from ({ours} and query ~ 'watch_approval|listen|settled') t") == [1]

    dev.owner.decide(dev.agent.ask())
    for first in range(0, 1000, 100):
        dev.owner.post("/v1/decisions", ids=ids[first : first + 100], decision="approved")
    for waiter, asked in zip(sockets, ids, strict=True):
        with HTTPResponse(waiter) as answer:
            answer.begin()
            assert {"id": asked, "approval_status": "approved"}.items() <= json.load(answer).items()


@pytest.mark.parametrize("way", ["direct", "tls", "pgbouncer"])
def test_a_function_listens_where_it_can_and_checks_where_it_cannot(request, keep, need, stack, way):
    url = stack.database.api_url
    if way == "tls":
        postgres = keep(Postgres(need(installed_bin(), "a Postgres with TLS")))
        certificates = request.getfixturevalue("certificates")
        postgres.serve_tls(certificates.certificate, certificates.key)
        stack.database = Database(postgres)
        url = stack.database.api_url.replace("=disable", "=require")
    elif way == "pgbouncer":
        url = request.getfixturevalue("through_pgbouncer")(url)
    database = stack.database
    if way != "pgbouncer":
        database.sql("drop function agents_api.settled_among")
    (owner, agent), (_, waiter) = (stack.callers(stack.function("api", DATABASE_URL=url)) for _ in range(2))
    with ThreadPoolExecutor() as pool:
        for count in 1, 2:
            waiting = pool.submit(waiter.get, f"/v1/approvals/{(asked := agent.ask())}/wait")
            eventually(lambda count=count: len(database.sql(WATCHED)) == count)
            owner.decide(asked)
            assert waiting.result(timeout=15)["approval_status"] == "approved"
    assert way != "pgbouncer" or sql(url, "select pg_listening_channels()") == []


def test_the_function_that_takes_decisions_holds_no_wait(stack):
    _, agent = stack.callers(stack.function("api", HOLD_WAITS="false"))
    assert agent.get(f"/v1/approvals/{agent.ask()}/wait")["approval_status"] == "pending"
    assert stack.database.sql(WATCHED) == []
