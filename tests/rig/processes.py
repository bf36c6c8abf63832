import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[2]
TOOLS = ROOT / ".tools"
BINARIES = ROOT / "target" / os.environ.get("LF_BUILD", "debug")
_NO_LOGIN = tempfile.TemporaryDirectory()


def released(version: str, name: str) -> Path:
    """An executable of a release, as `make bench` builds it."""
    return ROOT / "target" / version / name / "bootstrap"


def find_chromium() -> str | None:
    """Prefers the headless shell, since the full browser takes longer to draw a window than most tests take."""
    return next(filter(None, map(shutil.which, ["chromium-headless-shell", "chromium", "google-chrome"])), None)


def environment(**variables: str) -> dict[str, str]:
    """Holds nothing of the caller's login, database, proxy or AWS account, and leads to no real service."""
    return {
        "PATH": os.environ["PATH"],
        "XDG_CONFIG_HOME": _NO_LOGIN.name,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_ENDPOINT_URL": "http://127.0.0.1:1",
        "SLACK_API_URL": "http://127.0.0.1:1",
        **variables,
    }


class Port(int):
    """A port that the kernel gives to nobody else for as long as this object lives.

    A socket stays bound to it and never listens. Linux lets a server that sets SO_REUSEADDR listen there all the same,
    as often as it restarts. In between, a connection is refused. `socket.create_connection` needs `int(port)`.
    """

    _holder: socket.socket

    def __new__(cls, host: str = "127.0.0.1") -> Self:
        holder = socket.socket()
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((host, 0))
        port = super().__new__(cls, holder.getsockname()[1])
        port._holder = holder
        return port

    def __del__(self) -> None:
        self._holder.close()


def is_listening(port: int, host: str = "127.0.0.1") -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


def eventually(check: Callable[[], T | None], patience: float = 60) -> T:
    """The first true answer. The patience only ends a run that has failed."""
    deadline = time.monotonic() + patience
    while not (answer := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{check} never came true")
        time.sleep(0.02)
    return answer


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


class Service:
    """A process in a group of its own, which ends with the `with` block."""

    def __init__(self, command: list[Any], log: Path, env: Mapping[str, str], **options: Any) -> None:
        self.log = log
        with log.open("ab") as output:
            options = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output, **options}
            self.process = subprocess.Popen(command, env=env, start_new_session=True, **options)

    def wait_for_port(self, port: int, host: str = "127.0.0.1", patience: float = 60) -> Self:
        eventually(lambda: self.process.poll() is not None or is_listening(port, host), patience)
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        return self

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, how)
        self.process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
