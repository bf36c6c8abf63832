"""`lf doctor URL`, against `lf dev` and against the functions under the emulator."""

import json
import signal
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest

from rig.gateway import through_gateway
from rig.lf import Dev, Lf
from rig.postgres import sql
from rig.processes import Port, eventually
from rig.proxy import Proxy, step_of
from rig.receiver import Receiver

CHECKS = ["api", "access", "request", "wait", "queue", "delivery", "cleanup"]
NO_ROUTE = json.dumps({"status": 404, "code": "not_found", "detail": "there is no such route: see /openapi.json"})


def report_of(process, status):
    """Each check by its name, with its detail and fix as `text`."""
    output, errors = process.communicate()
    assert process.returncode == status and "lf_agent_" not in output + errors, output + errors
    report = json.loads(output)
    assert report["ok"] == (status == 0)
    return {one["check"]: one | {"text": f"{one['detail']} {one['fix']}"} for one in report["checks"]}


def start(owner, url, *options):
    return Lf(LF_TOKEN=owner.token).start("doctor", url, "--json", *options)


def doctor(owner, url, *options, status=0):
    return report_of(start(owner, url, *options), status)


def faults(report):
    return {name: check["level"] for name, check in report.items() if check["level"] != "ok"}


def left(owner):
    """Whatever of a test still waits or lives."""
    requests = [one for one in owner.items("/v1/approvals?status=all") if one["gate_kind"] == "lf_doctor"]
    tokens = [one for one in owner.items("~/agent-tokens") if one["name"].startswith("lf doctor")]
    return (
        ["request" for one in requests if one["status"] not in ("cancelled", "failed")]
        + ["token" for one in tokens if not one["revoked_at"]]
        + ["endpoint" for one in owner.items("~/endpoints") if "/v1/doctor/" in one["url"]]
    )


@pytest.fixture
def site(keep, postgres, tmp_path):
    """`lf dev` on a database that the test can reach, and that no sweep comes to."""
    url = postgres.migrated_database()
    dev = keep(Dev(tmp_path, "--empty", "--sweep-seconds=3600", "--database-url", url))
    dev.sql = lambda statement: sql(url, statement)
    return dev


def test_a_new_workspace_passes_after_a_login_and_keeps_nothing_that_lives(site, tmp_path):
    lf = Lf(XDG_CONFIG_HOME=str(tmp_path / "operator"))
    lf.run("login", site.url, "--token", site.owner.token)
    lines = lf.run("doctor", site.url).splitlines()
    assert [line.split()[:2] for line in lines] == [["ok", check] for check in CHECKS] and "held" in lines[3]
    assert left(site.owner) == []
    [request] = site.owner.items("/v1/approvals?status=all")
    events = [event["event_type"] for event in site.owner.items(f"/v1/approvals/{request['id']}/events")]
    assert events == ["approval_pending", "approval_withdrawn"]
    assert [one["status"] for one in site.owner.items("~/deliveries")] == ["delivered"] * 2

    lf.run("doctor", site.url)
    assert (len(site.owner.items("~/workflows")), len(site.owner.items("~/assignments"))) == (1, 1)


def test_a_paused_workspace_that_allows_all_and_is_full_passes_and_its_own_things_stay(site, receiver):
    site.owner.post("~/endpoints", kind="webhook", url=receiver.url)
    theirs = site.agent.ask()
    policy = {"requiresApproval": False, "maxPending": 1, "maxPerMinute": 1}
    rules = [{"name": "all", "if": {"requested_action": {"exists": True}}, "then": "allow"}]
    site.owner.call("PUT", "~/policy", {"approval_policy": policy | {"rules": rules}})
    site.owner.post("~/pause")
    report = doctor(site.owner, site.url)
    assert faults(report) == {} and "paused" in report["access"]["text"] and "pending" in report["request"]["text"]
    assert (left(site.owner), site.agent.read(theirs)["approval_status"]) == ([], "pending")
    eventually(lambda: len(receiver.posts) == 3)
    assert sum(post.json["requested_action"].startswith("Test by lf doctor") for post in receiver.posts) == 2


def test_a_policy_that_denies_all_leaves_only_the_wait_unchecked(site):
    rules = [{"name": "never", "if": {"requested_action": {"exists": True}}, "then": "deny"}]
    site.owner.call("PUT", "~/policy", {"approval_policy": {"rules": rules}})
    report = doctor(site.owner, site.url)
    assert (list(report), faults(report), left(site.owner)) == (CHECKS, {"wait": "warn"}, [])
    assert "never" in report["wait"]["text"]


def test_a_workspace_with_no_room_for_an_endpoint_is_told_what_was_not_checked(site, receiver):
    for _ in range(20):
        site.owner.post("~/endpoints", kind="webhook", url=receiver.url, events=["approval_granted"])
    report = doctor(site.owner, site.url)
    assert (faults(report), left(site.owner)) == ({"delivery": "warn"}, []) and "20" in report["delivery"]["text"]


def test_whoever_is_no_signed_in_owner_is_told_so_and_nothing_is_made(site):
    for caller in site.owner.invite("second"), site.agent, replace(site.owner, token="lf_human_wrong"):
        report = doctor(caller, site.url, status=1)
        assert faults(report) == {"access": "fail"} and "owner's token" in report["access"]["text"]
    site.sql("update agents.ai_lensers set sso_hours = 12")
    assert "lf login --sso" in doctor(site.owner, site.url, status=1)["access"]["text"]
    assert site.sql("select id from lenses.workflows") == []


def test_a_token_goes_only_to_its_own_server(keep, site, tmp_path):
    other = keep(Proxy(site.url))
    saved = Lf(XDG_CONFIG_HOME=str(tmp_path / "operator"))
    saved.run("login", site.url, "--token", site.owner.token)
    for lf in saved, Lf(LF_URL=site.url, LF_TOKEN=site.owner.token):
        assert faults(report_of(lf.start("doctor", other.url, "--json"), 1)) == {"access": "fail"}
    assert [(post.path, post.headers.get("authorization")) for post in other.posts] == [("/healthz", None)] * 2


def test_a_wrong_url_fails_and_gets_no_token(keep):
    stranger, closed = keep(Receiver(lambda _: (404, '{"message": "Not \\u001b[31mFound"}'))), Port()
    for url in stranger.url, f"http://127.0.0.1:{closed}", "gate", f"http://me:hush@127.0.0.1:{closed}":
        output = Lf(LF_TOKEN="lf_human_mine").run("doctor", url, status=1)
        assert output.split()[:2] == ["FAIL", "api"] and "ApiUrl" in output
        assert "\x1b" not in output and "hush" not in output
    assert [post.headers.get("authorization") for post in stranger.posts] == [None]


@pytest.mark.parametrize(
    ("step", "answer", "has_effect", "check", "level", "words"),
    [
        ("wait", (503, '{"message": "Service Unavailable"}'), False, "wait", "warn", "WaitConcurrency"),
        ("wait", (500, '{"message": "Internal Server Error"}'), False, "wait", "fail", "holds waits"),
        ("ask", (403, "Forbidden"), True, "request", "fail", "403"),
        ("webhook", (404, NO_ROUTE), False, "delivery", "warn", "older than this lf"),
        ("webhook", (502, "Bad Gateway"), False, "delivery", "fail", "502"),
    ],
)
def test_a_step_that_goes_wrong_is_named_and_leaves_nothing(keep, site, step, answer, has_effect, check, level, words):
    proxy = keep(Proxy(site.url))
    proxy.add(step, answer, has_effect=has_effect, times=99)
    report = doctor(site.owner, proxy.url, status=int(level == "fail"))
    assert (faults(report), left(site.owner)) == ({check: level}, []) and words in report[check]["text"]


def test_a_stack_that_fails_halfway_is_said_to_hold_what_could_not_be_removed(keep, site):
    proxy = keep(Proxy(site.url))
    held = proxy.add("wait")
    process = start(site.owner, proxy.url)
    held.hit.wait()
    proxy.answer = lambda _: (403, "Forbidden")
    held.release.set()
    report = report_of(process, 1)
    assert (report["cleanup"]["level"], left(site.owner)) == ("fail", ["request", "token", "endpoint"])
    assert "may be left" in report["cleanup"]["text"]


def test_ctrl_c_during_the_setup_asks_nothing_and_leaves_nothing(keep, site):
    proxy = keep(Proxy(site.url))
    proxy.add("endpoints", (200, '{"items": [], "next_cursor": null}'))
    held = proxy.add("endpoints")
    process = start(site.owner, proxy.url)
    held.hit.wait()
    process.send_signal(signal.SIGINT)
    held.release.set()
    assert (faults(report_of(process, 130)), left(site.owner), proxy.count("ask")) == ({"test": "fail"}, [], 0)


def test_ctrl_c_leaves_nothing(keep, site):
    proxy = keep(Proxy(site.url))
    held = proxy.add("ask", has_effect=True)
    process = start(site.owner, proxy.url)
    held.hit.wait()
    assert left(site.owner) == ["request", "token", "endpoint"]
    process.send_signal(signal.SIGINT)
    assert (faults(report_of(process, 130)), left(site.owner)) == ({"test": "fail"}, [])


def test_after_a_kill_the_request_has_a_minute_and_a_later_run_removes_the_rest(keep, site):
    proxy = keep(Proxy(site.url))
    held = proxy.add("wait")
    with start(site.owner, proxy.url) as process:
        held.hit.wait()
        process.kill()
    assert site.sql("select array[timeout_minutes, valid_minutes] from agents.team_runs") == [[1, 1]]
    theirs = site.agent.ask()
    assert site.owner.items(f"~/deliveries?team_run_id={theirs}") == []

    assert faults(doctor(site.owner, site.url)) == {"cleanup": "warn"}
    assert left(site.owner) == ["request", "token", "endpoint"], "they could be those of a run that goes on"
    for table in "tokens", "endpoints":
        site.sql(f"update agents.{table} set created_at = created_at - interval '11 minutes'")
    assert (faults(doctor(site.owner, site.url)), left(site.owner)) == ({}, [])


def front(stack, people=None, agents=None, waits=None):
    """A URL for the stack, whose routes go to three functions as they do on AWS."""
    people = people or stack.function("api", HOLD_WAITS="false")

    def answer(call):
        function = {"ask": agents, "poll": agents, "wait": waits}.get(step_of(call)) or people
        reply = through_gateway(function.invoke).request(
            call.method, call.path, content=call.body, headers=call.headers
        )
        return reply.status_code, reply.text, {name: reply.headers[name] for name in {"retry-after"} & {*reply.headers}}

    return stack.keep(Receiver(answer)).url


@contextmanager
def polling(stack, worker=None):
    """Feeds the worker from the queue, as Lambda does."""
    done = threading.Event()

    def poll():
        while not done.wait(0.05):
            stack.queue.feed(worker or stack.worker)

    (poller := threading.Thread(target=poll)).start()
    try:
        yield
    finally:
        done.set()
        poller.join()


def test_the_deployed_functions_pass_through_the_real_queue(stack):
    url = front(stack, agents=stack.function("api", HOLD_WAITS="false"), waits=stack.function("api"))
    with polling(stack):
        report = doctor(stack.owner, url)
    assert (list(report), faults(report), left(stack.owner)) == (CHECKS, {}, [])
    assert report["wait"]["detail"].startswith("held")


def test_a_worker_that_does_not_run_fails_and_a_stack_that_holds_no_waits_is_polled(stack):
    report = doctor(stack.owner, front(stack), "--wait=1", status=1)
    assert (faults(report), left(stack.owner)) == ({"queue": "fail"}, [])
    assert "trigger" in report["queue"]["text"] and report["wait"]["detail"].startswith("polled")
    assert stack.owner.items("~/deliveries?status=pending") == []


@pytest.mark.parametrize(
    ("role", "event", "whose"),
    [("agents", "approval_pending", "an agent's"), ("people", "endpoint_test", "a person's")],
)
def test_a_delivery_that_only_the_sweep_relays_fails_and_names_the_function(stack, database, role, event, whose):
    closed = Port()
    cut_off = stack.function(
        "api",
        HOLD_WAITS="false",
        QUEUE_URL=f"http://127.0.0.1:{closed}/1/queue",
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{closed}",
    )
    process = start(stack.owner, front(stack, **{"agents": stack.api, role: cut_off}))
    with polling(stack):
        age = (
            "update agents.deliveries set created_at = created_at - interval '40 seconds' where event = %s returning id"
        )
        eventually(lambda: database.sql(age, event))
        stack.sweep()
        report = report_of(process, 1)
    assert (faults(report), left(stack.owner)) == ({"queue": "fail"}, [])
    assert whose in report["queue"]["text"] and "only the sweep" in report["queue"]["text"]


def test_a_worker_that_may_not_call_the_stack_still_proves_the_queue(stack):
    with polling(stack, stack.function("webhook-delivery", WEBHOOK_ALLOW_CIDRS="")):
        report = doctor(stack.owner, front(stack))
    assert (list(report), faults(report)) == (CHECKS, {"delivery": "warn"})
    assert "WEBHOOK_ALLOW_CIDRS" in report["delivery"]["text"]


def test_an_api_without_its_database_is_named_as_such(stack):
    closed = Port()
    url = front(stack, stack.function("api", DATABASE_URL=f"postgres://nobody@127.0.0.1:{closed}/db"))
    report = doctor(stack.owner, url, status=1)
    assert faults(report) == {"api": "fail"} and "DATABASE_URL" in report["api"]["text"]
