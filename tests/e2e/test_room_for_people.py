"""Agents' calls never use up what a pause, a revocation or a decision needs."""

import json
from concurrent.futures import ThreadPoolExecutor

import psycopg

from lf_gate import gated
from rig.postgres import sql
from rig.processes import eventually
from rig.proxy import is_on_agents_route

AGENTS_CONNECTIONS, WORKERS_CONNECTIONS = 8, 4


def test_people_are_answered_while_every_connection_of_the_agents_and_the_workers_is_blocked(dev, receiver):
    url = dev.ready["database_url"]
    # Each ask then reads its rule from the table that is locked below.
    dev.lf.run("policy", "set", '{"rules": [{"name": "all", "if": {"agent": {"exists": true}}, "then": "ask"}]}')
    dev.owner.post("~/endpoints", kind="webhook", url=receiver.url)
    rogue = dev.owner.post("~/agent-tokens", name="rogue")
    blocked = "select pid from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'"

    with ThreadPoolExecutor(25) as pool, psycopg.connect(url) as barrier:
        barrier.execute("lock agents.leases")
        asked, *_ = [dev.agent.ask() for _ in range(3 * WORKERS_CONNECTIONS)]
        waiting = pool.submit(dev.agent.get, f"/v1/approvals/{asked}/wait")
        eventually(lambda: sql(url, "select id from agents.team_runs where is_watched"))
        barrier.execute("lock agents.rules")
        asks = [pool.submit(dev.agent.send, "POST", "/v1/approvals", {"requested_action": "x"}) for _ in range(24)]
        eventually(lambda: len(sql(url, blocked)) == AGENTS_CONNECTIONS + WORKERS_CONNECTIONS)

        assert dev.owner.post("~/pause")["paused"]
        assert dev.owner.call("DELETE", f"~/agent-tokens/{rogue['id']}")["revoked_at"]
        dev.owner.decide(asked)
        assert waiting.result()["approval_status"] == "approved"
        assert not any(ask.done() for ask in asks)


def test_what_a_person_does_with_lf_needs_none_of_the_agents_routes(dev, proxy):
    lf, proxy.refuses = dev.lf.given(LF_URL=proxy.url), is_on_agents_route
    edited, refused, *others = [dev.agent.ask("Pay", inputs={"cents": 900})[:8] for _ in range(6)]
    assert edited in lf.run("approval", "list") and "900" in lf.run("approval", "inspect", edited)
    assert edited in lf.run("open", edited, "--print")
    lf.run("approval", "approve", edited, "--modifications", json.dumps({"inputs": {"cents": 9}}))
    lf.run("approval", "reject", refused)
    lf.run("approval", "approve", *others[:2])
    lf.run("approval", "reject", *others[2:])
    lf.run("pause")
    token = dev.agent.get("/v1/me")["token_id"][:8]
    lf.run("agent-token", "revoke", token)
    assert "withdrew 3" in lf.run("agent-token", "revoke", token, "--withdraw")
    assert not any(map(is_on_agents_route, proxy.posts))


def test_lf_inspects_a_request_on_a_server_without_the_route_for_people(dev, proxy):
    proxy.add("review", (404, dev.owner.send("GET", "/no-such-route").text))
    assert "Pay" in dev.lf.given(LF_URL=proxy.url).run("approval", "inspect", dev.agent.ask("Pay"))
    assert proxy.steps() == ["review", "poll"]


def test_the_agents_clients_call_only_the_agents_routes(dev, proxy, pending):
    proxy.refuses = lambda call: not is_on_agents_route(call)
    command = dev.lf.given(LF_URL=proxy.url).start("gate", "--action=Look", "--", "echo", "ran")
    with ThreadPoolExecutor() as pool:
        function = pool.submit(gated("Look", url=proxy.url, token=dev.agent.token)(lambda: "ran"))
        eventually(lambda: proxy.count("wait") >= 2)
        dev.owner.post("/v1/decisions", ids=[one["id"] for one in pending(2)], decision="approved")
    assert (command.communicate()[0], function.result()) == ("ran\n", "ran")
    assert set(proxy.steps()) == {"ask", "wait", "claim", "finish"}
