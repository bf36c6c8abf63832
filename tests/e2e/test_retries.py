"""What stands between a client and the API can fail for a moment or for good. Both clients tell which."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest

import lf_gate
from lf_gate import Gate
from lf_gate._http import Response
from lf_gate._invocation import Invocation
from lf_gate._protocol import Protocol
from rig.processes import ROOT
from rig.proxy import Proxy

ANSWERS = json.loads((ROOT / "clients/retry_cases.json").read_text())["answers"]
GATEWAYS = [case for case in ANSWERS if "code" not in case]
PASSING = [case["status"] for case in GATEWAYS if case["retry"]] + [204, (200, "<h1>Back soon</h1>")]
FINAL = [case["status"] for case in GATEWAYS if not case["retry"]]
THROTTLED = json.dumps({"message": "Rate Exceeded."})


@pytest.fixture
def lf(dev, proxy):
    return dev.lf.given(LF_URL=proxy.url)


@pytest.fixture(params=["lf", "python"])
def claim(request, dev, proxy, lf):
    """Claims a new approved run. Returns the error's text, if there is one."""

    def claim():
        dev.owner.decide(asked := dev.agent.ask())
        if request.param == "lf":
            process = lf.start("approval", "claim", asked)
            errors = process.communicate()[1]
            assert process.returncode in (0, 125)
            return errors if process.returncode else None
        try:
            Gate(proxy.url, dev.agent.token).claim(asked)
        except lf_gate.Unreachable as error:
            return str(error)

    return claim


@pytest.mark.parametrize("case", ANSWERS, ids=lambda case: case["name"])
def test_the_python_client_sorts_an_answer_as_the_shared_cases_say(case):
    # The steps of a call are generators, so no request is sent and no server is needed.
    invocation = Invocation(Protocol("http://127.0.0.1:1", "token", patience=60))
    steps = invocation.ask("Post", None, None, None, {})
    next(steps)
    body = json.dumps({"status": case["status"], "code": case["code"], "detail": "No"}) if "code" in case else ""
    try:
        retries = steps.send(Response(status=case["status"], headers={}, body=body.encode())) > 0
    except lf_gate.GateError:
        retries = False
    abandons = next(invocation.abandon(KeyboardInterrupt()), None) is not None
    invocation.detach()
    assert (retries, abandons) == (case["retry"], case["may_have_acted"])


def test_the_python_client_takes_an_abandoned_key_for_a_withdrawal(dev, proxy):
    dev.agent.post("/v1/approvals/abandon", idempotency_key="nightly", withdraw=True)
    with pytest.raises(lf_gate.Withdrawn, match="abandoned"):
        Gate(proxy.url, dev.agent.token).ask("Post", key="nightly")
    assert proxy.steps() == ["ask"]


@pytest.mark.parametrize("status", [404, 405])
def test_the_python_client_says_what_an_older_server_may_leave_open(dev, proxy, caplog, status):
    proxy.add("ask", (503, "", {"retry-after": "99"}), has_effect=True)
    proxy.add("abandon", status)
    with pytest.raises(lf_gate.Unreachable, match="503"):
        Gate(proxy.url, dev.agent.token).ask("Post")
    assert proxy.steps() == ["ask", "abandon"] and "may be left open: the server is older" in caplog.text


@pytest.mark.parametrize("status", [404, 405])
def test_lf_says_what_an_older_server_may_leave_open(lf, proxy, status):
    proxy.add("ask", (503, "", {"retry-after": "99"}), has_effect=True)
    proxy.add("abandon", (status, json.dumps({"status": status, "code": "not_found", "detail": "No"})))
    errors = lf.run("approval", "request", "--action=Post", status=125)
    assert proxy.steps() == ["ask", "abandon"] and "could not be withdrawn: the server is older" in errors


def test_a_passing_answer_is_tried_again_and_a_final_one_is_named(proxy, claim):
    for answer in PASSING:
        fault = proxy.add("claim", answer, has_effect=answer != 429)
        assert (claim(), fault.hit.is_set()) == (None, True), answer
    for status in FINAL:
        proxy.add("claim", (status, '{"message": "Not you"}'))
        error = claim()
        assert f"answers {status}" in error and "Not you" in error and "LF_URL" in error


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_no_try_comes_before_retry_after(proxy, claim, form):
    not_before = int(time.time()) + 2
    proxy.add(
        "claim", (429, THROTTLED, {"retry-after": "2" if form == "seconds" else formatdate(not_before, usegmt=True)})
    )
    assert claim() is None and time.time() >= not_before and proxy.count("claim") == 2


def test_a_retry_after_beyond_the_patience_ends_the_call_with_its_cause(proxy, claim):
    proxy.add("claim", (429, THROTTLED, {"retry-after": "3600"}))
    error = claim()
    assert "429 Too Many Requests" in error and "Rate Exceeded." in error and "wait 3600 s" in error
    assert "LF_URL" not in error and proxy.count("claim") == 1


def test_a_wait_outlasts_a_408_and_ends_with_the_real_cause(dev, proxy, lf):
    gate, asked = Gate(proxy.url, dev.agent.token), dev.agent.ask()
    proxy.add("wait", 408, times=-1)
    fault = proxy.add("poll", 408)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(gate.wait, asked)
        fault.hit.wait()
        dev.owner.decide(asked)
        assert waiting.result().approval_status == "approved"
    proxy.add("poll", (503, '{"message": "Service Unavailable for now"}'), times=-1)
    with pytest.raises(lf_gate.Unreachable, match="503.*for now"):
        Gate(proxy.url, dev.agent.token, patience=0.5).wait(asked)
    with pytest.raises(lf_gate.TimedOut):
        gate.wait(asked, timeout=0.5)
    assert "for now" in lf.run("gate", "--action=x", "--patience=1", "--", "true", status=125)


def test_an_ask_that_is_throttled_has_the_whole_patience(keep, dev, proxy, lf):
    # Ten pauses take over six seconds.
    for gateway in proxy, (pythons := keep(Proxy(dev.url))):
        gateway.add("ask", (429, THROTTLED), times=10)
    with ThreadPoolExecutor() as pool:
        asking = pool.submit(Gate(pythons.url, dev.agent.token).ask, "From Python")
        lf.run("approval", "request", "--action=From lf")
        assert asking.result().is_pending and len(dev.owner.items("/v1/approvals")) == 2


def test_a_persons_command_is_repeated_only_when_that_is_safe(dev, proxy, lf):
    asked = dev.agent.ask()
    proxy.add("approvals", (429, THROTTLED))
    assert [approval["id"] for approval in lf.json("approval", "list")["items"]] == [asked]
    proxy.add("decision", 504, has_effect=True)
    assert lf.json("approval", "approve", asked)["approval_status"] == "approved"
    proxy.add("workflows", (429, THROTTLED))
    lf.run("workflow", "create", "Throttled first")
    proxy.add("workflows", 504, has_effect=True)
    assert "may have taken effect" in lf.run("workflow", "create", "In doubt", status=1)
    assert [workflow["title"] for workflow in dev.owner.items("~/workflows")] == ["In doubt", "Throttled first"]


def test_both_clients_send_the_user_agent_that_a_firewall_demands(proxy, claim):
    assert claim() is None and all(call.headers["user-agent"].startswith("lf") for call in proxy.posts)


def test_lf_says_what_the_gates_certificate_needs(keep, dev, certificates):
    lf = dev.lf.given(LF_URL=keep(Proxy(dev.url, tls=certificates)).url)
    assert "no trusted authority has signed its certificate" in lf.run("whoami", status=1)
    assert "dev" in lf.given(SSL_CERT_FILE=str(certificates.bundle)).run("whoami")
