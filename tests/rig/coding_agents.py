"""The real Claude Code and Codex, each with a fresh home, in a namespace, and before a scripted model."""

import json
import os
import shutil
import signal
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from rig import namespace
from rig.model import Call, Model
from rig.processes import BINARIES, TOOLS
from rig.wire import Wire


def _installed(path: str) -> Path | None:
    return next((TOOLS / "agents/lib").glob(f"*/site-packages/{path}"), None)


@dataclass
class Turn:
    process: subprocess.Popen[str]
    model: Model

    def finish(self) -> list[str]:
        """What the model was told of each call."""
        output = self.process.communicate(timeout=120)[0]
        if len(self.model.results) != len(self.model.calls):
            raise AssertionError(f"the agent stopped after {self.model.results}: {output}")
        return self.model.results


class CodingAgent:
    name: ClassVar[str]
    program: ClassVar[Path | None]

    def __init__(self, stack: ExitStack, folder: Path, gate_port: int) -> None:
        self.stack, self.ports = stack, [gate_port]
        self.home, self.project, self.etc = folder / "home", folder / "home/project", folder / "etc"
        for made in self.project, self.etc, folder / "tmp", self.home / f".{self.name}":
            made.mkdir(parents=True)
        for name in "passwd", "group":
            shutil.copy(f"/etc/{name}", self.etc)
        self.env = {"HOME": str(self.home), "PATH": "/usr/bin:/bin", "TMPDIR": str(folder / "tmp")}
        self.servers: dict[str, Any] = {}
        """Its MCP servers, by name."""

    def start(self, *command: Any, ports: Iterable[int] = (), **options: Any) -> subprocess.Popen[str]:
        """Any program, in the agent's project and its surroundings."""
        reachable = [*self.ports, *ports]
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        options = {"cwd": self.project, "env": self.env, "start_new_session": True, **streams, **options}
        process, listeners = namespace.start(self.stack, command, self.etc, reachable, **options)
        self.stack.enter_context(process)
        self.stack.callback(_end_group, process.pid)
        for port, listener in zip(reachable, listeners, strict=True):
            self.stack.enter_context(Wire(port, listener=listener))
        return process

    def lf(self, *arguments: str, status: int = 0, **variables: str) -> str:
        process = self.start(BINARIES / "lf", *arguments, env=self.env | variables)
        output: str = process.communicate(timeout=60)[0]
        if process.returncode != status:
            raise AssertionError(f"lf {arguments} exited with {process.returncode}: {output}")
        return output

    def turn(self, *calls: Call) -> Turn:
        model = self.stack.enter_context(Model(calls))
        return Turn(self.start(self.program, *self._prepare(model), ports=[model.server_port]), model)

    def _prepare(self, model: Model) -> list[str]:
        """Points the agent at the model, and gives its arguments."""
        raise NotImplementedError

    def shell(self, line: str, **more: Any) -> Call:
        raise NotImplementedError

    def write(self, path: str) -> Call:
        raise NotImplementedError


def _end_group(pid: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)


class Claude(CodingAgent):
    name, program = "claude", _installed("claude_agent_sdk/_bundled/claude")
    allowed_tools: Sequence[str] = "Bash", "Write", "mcp__shop"
    """By its own permissions. With these, only the hook stops a call."""

    def _prepare(self, model: Model) -> list[str]:
        quiet = ["CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC", "DISABLE_TELEMETRY", "DISABLE_AUTOUPDATER"]
        self.env |= dict.fromkeys(quiet, "1") | {"ANTHROPIC_BASE_URL": model.url, "ANTHROPIC_API_KEY": "none"}
        own = ["--settings", json.dumps({"permissions": {"allow": self.allowed_tools}})]
        servers = ["--mcp-config", json.dumps({"mcpServers": self.servers})]
        return ["-p", "Go", "--permission-mode", "default", *own, *servers]

    def shell(self, line: str, **more: Any) -> Call:
        return "Bash", {"command": line, **more}

    def write(self, path: str) -> Call:
        return "Write", {"file_path": str(self.project / path), "content": "one\n"}


class Codex(CodingAgent):
    name, program = "codex", _installed("codex_cli_bin/bin/codex")
    arguments: Sequence[str] = "--sandbox", "danger-full-access"
    """With these, only the hook stops a call."""

    def _prepare(self, model: Model) -> list[str]:
        self.env["MODEL_KEY"] = "none"
        provider = f'{{name="scripted", base_url="{model.url}v1", env_key="MODEL_KEY", wire_api="responses"}}'
        # Codex offers its tool for patches only to a model whose name it knows.
        settings = ["model=gpt-5.5", "model_provider=scripted", f"model_providers.scripted={provider}"]
        settings += ["check_for_update_on_startup=false", "web_search=disabled"]
        settings += ["analytics.enabled=false", "feedback.enabled=false"]
        for name, server in self.servers.items():
            settings += [f"mcp_servers.{name}.{key}={json.dumps(value)}" for key, value in server.items()]
        return ["exec", "--skip-git-repo-check", *self.arguments, *(f"--config={it}" for it in settings), "Go"]

    def shell(self, line: str, **more: Any) -> Call:
        return "exec_command", {"cmd": line, **more}

    def write(self, path: str) -> Call:
        return "apply_patch", f"*** Begin Patch\n*** Add File: {path}\n+one\n*** End Patch\n"

    def hooks(self) -> Any:
        """The hooks as Codex itself lists them under /hooks."""
        server = self.start(self.program, "app-server", stdin=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert server.stdin and server.stdout
        messages = [
            {"id": 1, "method": "initialize", "params": {"clientInfo": {"name": "tests", "version": "1"}}},
            {"id": 2, "method": "hooks/list", "params": {"cwds": [str(self.project)]}},
        ]
        print(*map(json.dumps, messages), sep="\n", file=server.stdin, flush=True)
        listed = next(answer for answer in map(json.loads, server.stdout) if answer.get("id") == 2)
        _end_group(server.pid)
        return listed["result"]["data"][0]["hooks"]

    def trust_hooks(self) -> None:
        """Writes what /hooks writes when a person trusts them all."""
        entries = [f'[hooks.state."{hook["key"]}"]\ntrusted_hash = "{hook["currentHash"]}"\n' for hook in self.hooks()]
        with (self.home / ".codex/config.toml").open("a") as config:
            config.writelines(entries)
