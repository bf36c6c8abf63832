from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import httpx


def over_http(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, trust_env=False, timeout=60, verify=False)


@dataclass
class Caller:
    """Someone who calls the API. In a path, `~` stands for their workspace's."""

    http: httpx.Client
    token: str
    workspace: str

    @staticmethod
    def pair(http: httpx.Client, workspace: Mapping[str, str]) -> tuple["Caller", "Caller"]:
        owner = Caller(http, workspace["owner_token"], workspace["ai_lenser_id"])
        return owner, replace(owner, token=workspace["agent_token"])

    def send(self, method: str, path: str, body: Any = None, key: str | None = None) -> httpx.Response:
        headers = {"authorization": f"Bearer {self.token}"} | ({"idempotency-key": key} if key else {})
        path = path.replace("~", f"/v1/workspaces/{self.workspace}")
        return self.http.request(method, path, json=body, headers=headers)

    def call(self, method: str, path: str, body: Any = None) -> Any:
        response = self.send(method, path, body)
        if not response.is_success:
            raise AssertionError(f"{method} {path}: {response.status_code} {response.text}")
        return response.json()

    def get(self, path: str) -> Any:
        return self.call("GET", path)

    def items(self, path: str) -> Any:
        return self.get(path)["items"]

    def post(self, path: str, **body: Any) -> Any:
        return self.call("POST", path, body)

    def ask(self, action: str = "Do it", **fields: Any) -> str:
        return str(self.post("/v1/approvals", requested_action=action, **fields)["id"])

    def read(self, approval_id: str) -> Any:
        return self.get(f"/v1/approvals/{approval_id}")

    def decide(self, approval_id: str, decision: str = "approved", **fields: Any) -> Any:
        return self.post(f"/v1/approvals/{approval_id}/decision", decision=decision, **fields)

    def modify(self, approval_id: str, **inputs: Any) -> Any:
        return self.decide(approval_id, "modified", modifications={"inputs": inputs})

    def claim(self, approval_id: str) -> Any:
        return self.post(f"/v1/approvals/{approval_id}/claim")

    def member_id(self) -> str:
        return str(self.get("/v1/me")["lenser_id"])

    def agent(self, name: str = "laptop") -> "Caller":
        return replace(self, token=self.post("~/agent-tokens", name=name)["token"])

    def invite(self, handle: str, role: str = "co_owner") -> "Caller":
        code = self.post("~/invitations", role=role)["code"]
        joined = self.http.post("/v1/invitations/accept", json={"code": code, "handle": handle}).json()
        return replace(self, token=joined["token"])
