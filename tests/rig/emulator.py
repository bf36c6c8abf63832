"""A function's real executable under AWS's Runtime Interface Emulator."""

import http.client
import json
import os
import platform
import signal
import threading
import uuid
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self

from rig.processes import BINARIES, ROOT, TOOLS, Port, Service, environment, peak_megabytes


def sample_event(name: str) -> Any:
    return json.loads((ROOT / "events" / f"{name}.json").read_text())


class FunctionError(Exception):
    pass


class Function:
    def __init__(self, name: str, folder: Path, *command: Any, **variables: str) -> None:
        self.command = command or [BINARIES / name]
        self.log = folder / f"{name}-{uuid.uuid4().hex[:8]}.log"
        self.env = environment(AWS_LAMBDA_FUNCTION_TIMEOUT="40", **variables)
        # Like Lambda, the emulator takes one event at a time.
        self.invoking = threading.Lock()
        self._start()

    def _start(self) -> None:
        machine = "x86_64" if platform.machine() == "x86_64" else "arm64"
        emulator = next(TOOLS.glob(f"sam/lib/*/site-packages/samcli/local/rapid/aws-lambda-rie-{machine}"))
        self.port, self.runtime_port = Port(), Port()
        addresses = ["--runtime-interface-emulator-address", f"127.0.0.1:{self.port}"]
        addresses += ["--runtime-api-address", f"127.0.0.1:{self.runtime_port}"]
        self.service = Service([emulator, *addresses, *self.command], self.log, self.env)
        self.service.wait_for_port(self.port).wait_for_port(self.runtime_port)

    def invoke(self, event: Any) -> Any:
        with self.invoking, closing(http.client.HTTPConnection(f"127.0.0.1:{self.port}", timeout=60)) as connection:
            try:
                connection.request("POST", "/2015-03-31/functions/function/invocations", json.dumps(event).encode())
                answer = json.loads(connection.getresponse().read())
            except (OSError, ValueError, http.client.HTTPException) as error:
                raise FunctionError(error) from error
        if isinstance(answer, dict) and "errorType" in answer:
            raise FunctionError(answer)
        return answer

    def pids(self) -> list[int]:
        """The executable's own process, once an event has started it."""
        threads = Path(f"/proc/{self.service.process.pid}/task").glob("*/children")
        return [int(pid) for children in threads for pid in children.read_text().split()]

    def peak_megabytes(self) -> float:
        return peak_megabytes(self.pids()[0])

    def records(self) -> list[Any]:
        return [json.loads(line) for line in self.log.read_text().splitlines() if line.startswith("{")]

    def kill_and_replace(self) -> None:
        self._kill()
        with self.invoking:
            self._start()

    def _kill(self) -> None:
        with suppress(OSError):
            for pid in self.pids():
                os.kill(pid, signal.SIGKILL)
        self.service.stop(signal.SIGKILL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._kill()
