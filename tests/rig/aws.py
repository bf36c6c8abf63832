"""SQS, SES and Secrets Manager, as moto serves them."""

import json
import sys
import uuid
from pathlib import Path
from typing import Any, Self

import boto3

from rig.emulator import Function
from rig.gateway import sqs_event
from rig.processes import Port, Service, environment, eventually


class Moto(Service):
    def __init__(self, folder: Path, host: str = "127.0.0.1") -> None:
        self.port = port = Port(host)
        super().__init__(
            [sys.executable, "-mmoto.server", f"-H{host}", f"-p{port}"], folder / "moto.log", environment()
        )
        self.wait_for_port(port, host)
        self.url = f"http://{host}:{port}"

    def client(self, service: str) -> Any:
        keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        return boto3.client(service, endpoint_url=self.url, region_name="us-east-1", **keys)


class Queue:
    """The stack's queue and its dead letters. A message that was not acknowledged comes back at once."""

    def __init__(self, moto: Moto) -> None:
        self.sqs, name = moto.client("sqs"), uuid.uuid4().hex
        self.dead_letter_url = self.sqs.create_queue(QueueName=f"{name}-dead")["QueueUrl"]
        redrive = {"deadLetterTargetArn": self._attribute(self.dead_letter_url, "QueueArn"), "maxReceiveCount": 5}
        attributes = {"RedrivePolicy": json.dumps(redrive), "VisibilityTimeout": "0"}
        self.url: str = self.sqs.create_queue(QueueName=name, Attributes=attributes)["QueueUrl"]

    def _attribute(self, url: str, name: str) -> Any:
        return self.sqs.get_queue_attributes(QueueUrl=url, AttributeNames=[name])["Attributes"][name]

    def dead_letters(self) -> int:
        return int(self._attribute(self.dead_letter_url, "ApproximateNumberOfMessages"))

    def holding(self, count: int) -> Self:
        """Waits for that many messages. The API answers after a second, whether or not SQS has taken its wake-ups."""
        eventually(lambda: int(self._attribute(self.url, "ApproximateNumberOfMessages")) >= count)
        return self

    def receive(self) -> Any:
        return self.sqs.receive_message(QueueUrl=self.url, MaxNumberOfMessages=10).get("Messages", [])

    def delete(self, message: Any) -> None:
        self.sqs.delete_message(QueueUrl=self.url, ReceiptHandle=message["ReceiptHandle"])

    def feed(self, worker: Function) -> int:
        """Does one round of what Lambda's poller does, and returns how many messages the worker gave back."""
        messages = {message["MessageId"]: message for message in self.receive()}
        answer = worker.invoke(sqs_event({message_id: message["Body"] for message_id, message in messages.items()}))
        for failure in answer["batchItemFailures"]:
            del messages[failure["itemIdentifier"]]
        for message in messages.values():
            self.delete(message)
        return len(answer["batchItemFailures"])
