import json
import re
import threading

import pytest
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from rig.api import over_http
from rig.processes import eventually
from rig.receiver import Receiver


@pytest.fixture
def ses(keep, moto):
    """moto's SES, behind a receiver that keeps each request."""
    moto.client("sesv2").create_email_identity(EmailIdentity="gate.example")

    def forward(post):
        answer = over_http(moto.url).post("/v2/email/outbound-emails", content=post.body, headers=post.headers)
        return answer.status_code, answer.text

    return keep(Receiver(forward))


def mailer(stack, ses, sender, **variables):
    settings = {"EMAIL_FROM": sender, "PUBLIC_URL": "https://gate.example", "AWS_ENDPOINT_URL_SESV2": ses.url}
    return stack.function("webhook-delivery", **settings | variables)


def parts(post):
    message = post.json["Content"]["Simple"]
    return message["Subject"]["Data"], message["Body"]["Text"]["Data"], message["Body"]["Html"]["Data"]


def test_mail_goes_to_a_confirmed_address_and_an_agents_text_stays_text(stack, ses):
    worker = mailer(stack, ses, "approvals@gate.example")
    endpoint = stack.owner.post("~/endpoints", kind="email", address="owner@example.com")
    stack.drain(worker)
    stack.owner.post(f"~/endpoints/{endpoint['id']}/confirm", code=re.search(r"Code: (\w+)", parts(ses.posts[0])[1])[1])

    hostile = 'Pay\r\nBcc: x@example.com <a href="https://evil.example">here</a> =?utf-8?q?x?= ' + "long " * 100
    asked = stack.agent.ask(hostile, requester_agent_id="payer", gate_kind="spend_threshold", inputs={"a": "private"})
    assert stack.drain(worker)[0]["status"] == "delivered"
    subject, text, html = parts(ses.posts[1])
    assert ses.posts[1].json["Destination"] == {"ToAddresses": ["owner@example.com"]}
    assert subject.isprintable() and "=?" not in subject and len(subject) == 150 and subject.endswith("…")
    link = f"https://gate.example/lenser/acme/ag/approvals/{asked}"
    assert re.findall(r'<a href="(.*?)"', html) == re.findall(r"https://\S+", text) == [link]
    for fact in "payer", "spend_threshold is a mandatory gate", "Expires":
        assert fact in text and fact in html
    assert "private" not in json.dumps(ses.posts[1].json)


def test_mail_about_a_denial_names_the_rule_and_not_the_value(stack, ses):
    worker = mailer(stack, ses, "approvals@gate.example")
    endpoint = stack.owner.post("~/endpoints", kind="email", address="owner@example.com", events=["approval_rejected"])
    stack.drain(worker)
    stack.owner.post(f"~/endpoints/{endpoint['id']}/confirm", code=re.search(r"Code: (\w+)", parts(ses.posts[0])[1])[1])
    rule = {"name": "no drops", "if": {"inputs.query": {"contains": "drop"}}, "then": "deny", "reason": "Migrate."}
    stack.owner.call("PUT", "~/policy", {"approval_policy": {"rules": [rule]}})

    stack.agent.ask("Run SQL", inputs={"query": "drop table private"})
    stack.drain(worker)
    subject, text, html = parts(ses.posts[1])
    assert "Run SQL" in subject and "no drops" in text and "no drops" in html
    assert "private" not in json.dumps(ses.posts[1].json)


def test_a_reminder_is_mailed_and_a_flood_of_mail_becomes_a_digest_message(stack, ses):
    worker = mailer(stack, ses, "approvals@gate.example")
    endpoint = stack.owner.post("~/endpoints", kind="email", address="owner@example.com")
    stack.drain(worker)
    stack.owner.post(f"~/endpoints/{endpoint['id']}/confirm", code=re.search(r"Code: (\w+)", parts(ses.posts[0])[1])[1])
    stack.owner.call("PUT", "~/policy", {"approval_policy": {"remindMinutes": [30]}})
    stack.agent.ask("Pay")
    stack.database.sql("update agents.team_runs set created_at = created_at - interval '30 minutes'")
    assert [stack.sweep()["reminded"], stack.sweep()["reminded"]] == [1, 0]
    for _ in range(20):
        stack.agent.ask()
    stack.drain(worker)

    [_, _, reminder, *_, digest] = mails = [parts(post) for post in ses.posts]
    assert len(mails) == 10 and reminder[0] == "Still waiting in acme: Pay"
    assert all("Waiting for owner." in part for part in reminder[1:])
    assert digest[0].startswith("14 other requests wait in acme")
    assert re.findall(r'<a href="(.*?)">Open the queue', digest[2]) == ["https://gate.example/lenser/acme/ag/approvals"]


@pytest.mark.parametrize(("sender", "cause"), [("a@unverified.example", "SES refused"), ("", "EMAIL_FROM")])
def test_mail_that_cannot_be_sent_is_a_recorded_attempt(stack, ses, sender, cause):
    stack.owner.post("~/endpoints", kind="email", address="owner@example.com")
    assert stack.queue.holding(1).feed(mailer(stack, ses, sender)) == 0
    assert cause in stack.owner.items("~/deliveries")[0]["attempts"][0]["detail"]


def test_the_signature_is_the_one_that_botocore_makes(stack, ses):
    stack.owner.post("~/endpoints", kind="email", address="owner@example.com")
    stack.drain(mailer(stack, ses, "approvals@gate.example", AWS_SESSION_TOKEN="session"))
    [post] = ses.posts
    signed = {name: post.headers[name] for name in ("content-type", "host", "x-amz-date", "x-amz-security-token")}
    request = AWSRequest("POST", f"{ses.url}v2/email/outbound-emails", signed, post.body)
    request.context["timestamp"] = signed["x-amz-date"]
    signer = SigV4Auth(Credentials("test", "test", "session"), "ses", "us-east-1")
    signature = signer.signature(signer.string_to_sign(request, signer.canonical_request(request)), request)
    assert post.headers["authorization"] == (
        f"AWS4-HMAC-SHA256 Credential={signer.scope(request)}, SignedHeaders={';'.join(signed)}, Signature={signature}"
    )


REJECTED = json.dumps({"__type": "com.amazonaws.sesv2#MessageRejected:http://a.example", "message": "in 1234567890"})


@pytest.mark.parametrize(
    ("answers", "outcome", "detail"),
    [
        ([503, 200], "delivered", None),
        ([503, 500], "refused", "SES refused it: no code"),
        ([(400, REJECTED)], "refused", "SES refused it: MessageRejected"),
        (["hang up", "hang up"], "unreachable", "SES cannot be reached"),
        (["silence"], "timed_out", "SES did not answer"),
    ],
)
def test_an_attempt_asks_ses_twice_only_after_a_failure_that_may_pass(stack, keep, answers, outcome, detail):
    test_ended = threading.Event()

    def answer(_):
        step = answers[len(ses.posts) - 1]
        if step == "silence":
            test_ended.wait()
        if isinstance(step, str):
            raise ConnectionError
        return step

    ses = keep(Receiver(answer))
    stack.owner.post("~/endpoints", kind="email", address="owner@example.com")
    stack.queue.holding(1).feed(worker := mailer(stack, ses, "approvals@gate.example"))
    test_ended.set()
    [attempt] = stack.owner.items("~/deliveries")[0]["attempts"]
    assert (attempt["outcome"], attempt["detail"], len(ses.posts)) == (outcome, detail, len(answers))
    assert ("in 1234567890" in worker.log.read_text()) == ((400, REJECTED) in answers)


@pytest.mark.parametrize("throttle", [429, (400, '{"__type": "ThrottlingException"}'), (400, '{"code": "Throttling"}')])
def test_mail_that_ses_throttles_comes_back_and_uses_no_step(stack, keep, throttle):
    ses = keep(Receiver(lambda _: throttle if len(ses.posts) < 3 else 200))
    stack.owner.post("~/endpoints", kind="email", address="owner@example.com")
    [delivery] = stack.drain(mailer(stack, ses, "approvals@gate.example", WEBHOOK_RETRY_SECONDS="3600"))
    assert [attempt["detail"] for attempt in delivery["attempts"]] == ["SES throttles the sender"] * 2 + [None]


def test_lf_dev_prints_the_mail(dev):
    endpoint = dev.lf.json("endpoint", "create", "email", "owner@example.com")
    eventually(lambda: "Code: " in dev.log.read_text())
    assert "A new code" in dev.lf.run("endpoint", "test", endpoint["id"])
    [code] = eventually(lambda: re.findall(r"Code: (\w{12})", dev.log.read_text())[1:])
    assert dev.lf.json("endpoint", "confirm", endpoint["id"][:8], code)["confirmed"]
    asked = dev.agent.ask()
    assert eventually(lambda: f"{dev.url}/lenser/demo/ag/approvals/{asked}" in dev.log.read_text())
