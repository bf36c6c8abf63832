"""Allowed calls of a coding agent, as `lf hook` sends them, but without a process for each."""

import json
import uuid
from collections.abc import Mapping
from pathlib import Path

from bench.client import Client
from bench.hook import CALLS, run
from rig.lf import Lf
from rig.processes import environment
from rig.proxy import Proxy


class HookCalls(Client):
    """Sets the coding preset, and has the real hook make one call, which it then repeats with new keys."""

    def __init__(self, url: str, workspace: Mapping[str, str], folder: Path, **policy: int) -> None:
        super().__init__(url, workspace)
        preset = json.loads(Lf().run("policy", "preset", "coding"))
        path = f"/v1/workspaces/{workspace['ai_lenser_id']}/policy"
        self.as_owner(f"PUT {path}", json.dumps({"approval_policy": preset | policy}))
        # Paths as long as those on a developer's machine.
        (project := folder / "src" / "checkout").mkdir(parents=True, exist_ok=True)
        tool, tool_input = CALLS["`git status`"]
        call = {"session_id": str(uuid.uuid4()), "cwd": str(project), "tool_name": tool, "tool_input": tool_input}
        with Proxy(url) as proxy:
            env = environment(LF_URL=proxy.url, LF_AGENT_TOKEN=self.agent, HOME=str(folder))
            for event in ["PreToolUse", "PostToolUse"]:
                run(
                    call | {"tool_use_id": "first", "hook_event_name": event},
                    env | {"CLAUDE_PROJECT_DIR": str(project)},
                )
            self.body = proxy.posts[0].body.decode()

    def ask_and_claim(self) -> str:
        keys = f"idempotency-key: once-{uuid.uuid4().hex}\r\nclaim-key: {uuid.uuid4().hex}"
        self.send("POST /v1/approvals", self.agent, self.body, keys)
        return str(json.loads(self.receive())["id"])

    def call(self) -> str:
        self.finish(approval_id := self.ask_and_claim(), "prefer: return=minimal")
        return approval_id
