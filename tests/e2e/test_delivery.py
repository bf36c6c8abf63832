"""The real worker and SQS: whatever fails on the way, the event arrives."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from rig.emulator import FunctionError
from rig.postgres import Database, Postgres
from rig.processes import eventually
from rig.receiver import Receiver


def subscribe(stack, receiver):
    return stack.owner.post("~/endpoints", kind="webhook", url=receiver.url)


def statuses(deliveries):
    return [delivery["status"] for delivery in deliveries]


@pytest.fixture
def held(receiver):
    """The receiver answers once this is set."""
    release = threading.Event()
    receiver.answer = lambda _: release.wait(60) and 200
    yield release
    release.set()


@pytest.mark.parametrize("outage", ["closed", "silent", "erring", "refusing each entry"])
def test_when_sqs_is_down_at_commit_the_call_succeeds_and_a_sweep_makes_up_for_it(keep, stack, receiver, outage):
    refusal = {"Successful": [], "Failed": [{"Id": "0", "SenderFault": False, "Code": "InternalError"}]}
    answers = {"silent": lambda _: threading.Event().wait(10) or 500, "erring": lambda _: 500}
    sqs = keep(Receiver(answers.get(outage, lambda _: (200, json.dumps(refusal)))))
    down = {"AWS_ENDPOINT_URL": "http://127.0.0.1:1" if outage == "closed" else sqs.url}
    subscribe(stack, receiver)
    stack.callers(stack.function("api", **down))[1].ask()
    assert stack.function("expiry-sweep", **down).invoke({})["relayed"] == 0
    assert stack.sweep()["relayed"] == 1
    assert statuses(stack.drain()) == ["delivered"]


def test_a_doubled_message_is_delivered_once(stack, receiver):
    subscribe(stack, receiver)
    stack.agent.ask()
    [message] = stack.queue.holding(1).receive()
    for _ in range(2):
        stack.queue.sqs.send_message(QueueUrl=stack.queue.url, MessageBody=message["Body"])
        stack.queue.feed(stack.worker)
    assert len(receiver.posts) == 1 and stack.queue.receive() == []


def test_a_lost_message_is_sent_again_by_the_sweep(stack, receiver):
    subscribe(stack, receiver)
    stack.agent.ask()
    stack.queue.delete(*stack.queue.holding(1).receive())
    assert [stack.sweep()["relayed"], stack.sweep()["relayed"]] == [1, 0]
    assert statuses(stack.drain()) == ["delivered"]


def test_a_worker_killed_in_mid_send_is_followed_by_another_once_its_lease_ends(stack, receiver, held):
    subscribe(stack, receiver)
    stack.agent.ask()
    with ThreadPoolExecutor() as pool:
        feeding = pool.submit(stack.queue.holding(1).feed, stack.worker)
        eventually(lambda: receiver.posts)
        stack.worker.kill_and_replace()
        assert isinstance(feeding.exception(), FunctionError)
    held.set()
    stack.queue.feed(stack.worker)
    assert len(receiver.posts) == 1
    stack.database.make_deliveries_due()
    stack.sweep()
    assert statuses(stack.drain()) == ["delivered"]
    assert len({(post.headers["webhook-id"], post.body) for post in receiver.posts}) == 1 < len(receiver.posts)


def test_postgres_down_in_mid_batch_gives_the_messages_back(keep, stack, receiver, held):
    stack.database = Database(keep(Postgres()))
    stack.owner, agent = stack.callers(stack.function("api"))
    worker = stack.function("webhook-delivery")
    subscribe(stack, receiver)
    for _ in range(3):
        agent.ask()
    with ThreadPoolExecutor() as pool:
        feeding = pool.submit(stack.queue.holding(3).feed, worker)
        eventually(lambda: len(receiver.posts) == 3)
        stack.database.postgres.crash()
        held.set()
        assert feeding.result() == 3
    stack.database.postgres.start()
    stack.database.make_deliveries_due()
    assert statuses(stack.drain(worker)) == ["delivered"] * 3


def test_a_receiver_that_always_fails_leaves_no_dead_letter(stack, receiver):
    receiver.answer = lambda _: 500
    subscribe(stack, receiver)
    stack.agent.ask()
    [delivery] = stack.drain()
    assert (delivery["failure_reason"], len(receiver.posts)) == ("retries_exhausted", 7)
    assert stack.queue.receive() == [] and stack.queue.dead_letters() == 0


def test_ten_receivers_of_one_batch_are_all_waited_for_at_once(keep, stack):
    barrier = threading.Barrier(10, timeout=12)

    def answer_together(_):
        barrier.wait()
        return 200

    for _ in range(10):
        subscribe(stack, keep(Receiver(answer_together)))
    stack.agent.ask()
    stack.queue.holding(10).feed(stack.worker)
    assert statuses(stack.owner.items("~/deliveries")) == ["delivered"] * 10


def test_the_public_verifier_accepts_both_secrets_after_a_rotation_and_no_other(stack, receiver):
    endpoint = subscribe(stack, receiver)
    rotated = stack.owner.post(f"~/endpoints/{endpoint['id']}/rotate-secret")
    stack.agent.ask("Zahle 5 € \u2028😀")
    stack.drain()
    [post] = receiver.posts
    for secret in endpoint["secret"], rotated["secret"]:
        assert Webhook(secret).verify(post.body, post.headers)["requested_action"] == "Zahle 5 € \u2028😀"
    with pytest.raises(WebhookVerificationError):
        Webhook(subscribe(stack, receiver)["secret"]).verify(post.body, post.headers)


def test_a_proxy_in_the_environment_is_not_used(keep, stack, receiver):
    proxy = keep(Receiver())
    proxies = dict.fromkeys(["HTTP_PROXY", "http_proxy", "HTTPS_PROXY", "ALL_PROXY"], proxy.url)
    subscribe(stack, receiver)
    stack.agent.ask()
    stack.drain(stack.function("webhook-delivery", **proxies))
    assert (len(receiver.posts), proxy.posts) == (1, [])


def test_a_receivers_certificate_must_be_trusted(keep, stack, certificates):
    receiver = keep(Receiver(tls=certificates))
    subscribe(stack, receiver)
    stack.agent.ask()
    stack.queue.holding(1).feed(stack.worker)
    [delivery] = stack.drain(stack.function("webhook-delivery", SSL_CERT_FILE=str(certificates.bundle)))
    untrusted, trusted = delivery["attempts"]
    assert "certificate" in untrusted["detail"] and trusted["outcome"] == "delivered"


def test_a_burst_reaches_slack_through_the_queue_a_second_apart(stack, keep):
    arrivals = []
    slack = keep(Receiver(lambda _: arrivals.append(time.time()) or 200))
    stack.owner.post("~/endpoints", kind="slack", url=slack.url)
    for _ in range(4):
        stack.agent.ask()
    assert [delivery["status"] for delivery in stack.drain()] == ["delivered"] * 4
    assert len(arrivals) == 4 and all(later - earlier >= 1 for earlier, later in pairwise(arrivals))
