"""HTTP on a bare socket. A full client would take longer than the server, on the same two cores."""

import json
import socket
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

PUBLISH = '{"requested_action": "Publish the post", "gate_kind": "publish_output", "inputs": {"topic": "launch"}}'


class Connection:
    def __init__(self, url: str) -> None:
        self.socket = socket.create_connection(("127.0.0.1", urlsplit(url).port or 80))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, line: str, token: str = "", body: str = "", header: str = "") -> None:
        content = body.encode()
        head = f"{line} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {token}\r\ncontent-length: {len(content)}"
        head += f"\r\n{header}" if header else ""
        self.socket.sendall(f"{head}\r\n\r\n".encode() + content)

    def receive(self) -> bytes:
        head, _, body = self.socket.recv(1 << 16).partition(b"\r\n\r\n")
        length = int(head.lower().partition(b"content-length: ")[2].split(b"\r")[0] or 0)
        while len(body) < length:
            if not (more := self.socket.recv(1 << 16)):
                raise ConnectionError
            body += more
        if not head.startswith(b"HTTP/1.1 2"):
            raise RuntimeError(head + body)
        return body


class Client(Connection):
    """An agent and its owner."""

    def __init__(self, url: str, workspace: Mapping[str, str]) -> None:
        super().__init__(url)
        self.agent, self.owner = workspace["agent_token"], workspace["owner_token"]

    def ask(self, body: str = PUBLISH, claim_key: str = "") -> str:
        self.send("POST /v1/approvals", self.agent, body, claim_key and f"claim-key: {claim_key}")
        return str(json.loads(self.receive())["id"])

    def decide(self, approval_id: str) -> None:
        self.send(f"POST /v1/approvals/{approval_id}/decision", self.owner, '{"decision": "approved"}')
        self.receive()

    def claim(self, approval_id: str) -> None:
        self.send(f"POST /v1/approvals/{approval_id}/claim", self.agent)
        self.receive()

    def finish(self, approval_id: str, header: str = "") -> None:
        self.send(f"POST /v1/approvals/{approval_id}/finish", self.agent, '{"status": "completed"}', header)
        self.receive()

    def cycle(self) -> None:
        approval_id = self.ask()
        self.decide(approval_id)
        self.claim(approval_id)

    def get(self, path: str) -> Any:
        return self.as_owner(f"GET {path}")

    def as_owner(self, line: str, body: str = "") -> bytes:
        self.send(line, self.owner, body)
        return self.receive()
