import json
import re

import pytest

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


def mailer(stack, ses, sender):
    settings = {"EMAIL_FROM": sender, "PUBLIC_URL": "https://gate.example", "AWS_ENDPOINT_URL_SESV2": ses.url}
    return stack.function("webhook-delivery", **settings)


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


@pytest.mark.parametrize(("sender", "cause"), [("a@unverified.example", "SES refused"), ("", "EMAIL_FROM")])
def test_mail_that_cannot_be_sent_is_a_recorded_attempt(stack, ses, sender, cause):
    stack.owner.post("~/endpoints", kind="email", address="owner@example.com")
    assert stack.queue.holding(1).feed(mailer(stack, ses, sender)) == 0
    assert cause in stack.owner.items("~/deliveries")[0]["attempts"][0]["detail"]


def test_lf_dev_prints_the_mail(dev):
    endpoint = dev.lf.json("endpoint", "create", "email", "owner@example.com")
    eventually(lambda: "Code: " in dev.log.read_text())
    assert "A new code" in dev.lf.run("endpoint", "test", endpoint["id"])
    [code] = eventually(lambda: re.findall(r"Code: (\w{12})", dev.log.read_text())[1:])
    assert dev.lf.json("endpoint", "confirm", endpoint["id"][:8], code)["confirmed"]
    asked = dev.agent.ask()
    assert eventually(lambda: f"{dev.url}/lenser/demo/ag/approvals/{asked}" in dev.log.read_text())
