import json
import subprocess
from pathlib import Path
from typing import Any

from rig.api import Caller, over_http
from rig.processes import BINARIES, Port, Service, environment


class Lf:
    """The `lf` command, with these variables and no others."""

    def __init__(self, program: Path = BINARIES / "lf", **variables: str) -> None:
        self.program, self.variables = program, variables

    def given(self, **variables: str) -> "Lf":
        return Lf(self.program, **self.variables | variables)

    def start(self, *arguments: Any, **options: Any) -> subprocess.Popen[str]:
        options = {"cwd": "/", **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE), **options}
        return subprocess.Popen([self.program, *arguments], env=environment(**self.variables), text=True, **options)

    def run(self, *arguments: Any, status: int = 0, stdin: str = "", **options: Any) -> str:
        """Its output, or its errors if it is meant to fail."""
        process = self.start(*arguments, **options)
        output, errors = process.communicate(stdin)
        if process.returncode != status:
            raise AssertionError(f"lf {arguments} exited with {process.returncode}: {output}{errors}")
        return output + errors if status else output

    def json(self, *arguments: Any, **options: Any) -> Any:
        return json.loads(self.run("--json", *arguments, **options))


class Dev(Service):
    """A running `lf dev`."""

    def __init__(
        self, folder: Path, *arguments: str, lf: Lf | None = None, port: int | None = None, **options: Any
    ) -> None:
        lf, self.port = lf or Lf(), Port() if port is None else port
        command = [lf.program, "dev", "--json", f"--port={self.port}", "--dir", folder / "dev", *arguments]
        env = environment(**{"XDG_CONFIG_HOME": str(folder / "config")} | lf.variables)
        super().__init__(command, folder / "dev.log", env, stdout=subprocess.PIPE, **options)
        assert self.process.stdout
        with self.process.stdout as output:
            first_line = output.readline()
        if not first_line:
            raise RuntimeError(self.log.read_text())
        self.ready = json.loads(first_line)
        self.url: str = self.ready["url"]
        self.owner, self.agent = Caller.pair(over_http(self.url), self.ready)
        self.lf = Lf(LF_URL=self.url, LF_TOKEN=self.owner.token, LF_AGENT_TOKEN=self.agent.token)
