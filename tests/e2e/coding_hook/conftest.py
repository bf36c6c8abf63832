import json
import uuid

import pytest


class Hook:
    """`lf hook` as Claude Code starts it, in a project below a fresh home."""

    def __init__(self, dev, folder):
        self.home, self.project = folder / "home", folder / "home/project"
        self.project.mkdir(parents=True)
        places = {"HOME": str(self.home), "XDG_CONFIG_HOME": "", "CLAUDE_PROJECT_DIR": str(self.project)}
        self.lf = dev.lf.given(LF_TOKEN="", **places)
        self.fields = {"session_id": "one", "cwd": str(self.project)}

    def payload(self, tool, tool_input, event="PreToolUse", **fields):
        call = {"tool_name": tool, "tool_input": tool_input, "tool_use_id": str(uuid.uuid4())}
        return self.fields | call | {"hook_event_name": event} | fields

    def shell(self, line, **fields):
        return self.payload("Bash", {"command": line}, **fields)

    def start(self, payload, *arguments, **variables):
        process = self.lf.given(**variables).start("hook", *arguments, cwd=self.project)
        process.stdin.write(json.dumps(payload))
        process.stdin.close()
        process.stdin = None
        return process

    def run(self, payload, *arguments, **variables):
        return answer(self.start(payload, *arguments, **variables))

    def after(self, payload, event="PostToolUse", **fields):
        return self.run(payload | {"hook_event_name": event} | fields)


def answer(process):
    """What the hook printed, or None if that was nothing."""
    output, errors = process.communicate(timeout=60)
    assert process.returncode == 0, errors
    return json.loads(output) if output else None


def denial(said):
    said = said["hookSpecificOutput"]
    assert list(said) == ["hookEventName", "permissionDecision", "permissionDecisionReason"]
    assert said["permissionDecision"] == "deny"
    return said["permissionDecisionReason"]


@pytest.fixture
def preset(dev):
    dev.lf.run("policy", "set", "-", stdin=dev.lf.run("policy", "preset", "coding"))


@pytest.fixture
def hook(dev, preset, tmp_path):
    return Hook(dev, tmp_path)


@pytest.fixture
def codex_hook(hook):
    hook.fields["turn_id"] = "turn"
    return hook


@pytest.fixture
def requests(dev):
    """All the requests, whole, oldest first."""
    return lambda: [dev.owner.read(run["id"]) for run in dev.owner.items("/v1/approvals?status=all")[::-1]]


@pytest.fixture
def states(requests):
    return lambda: [f"{run['approval_status']}/{run['status']}" for run in requests()]
