"""What `lf hook` adds to a coding agent's tool call, from the start of its process to the end."""

import json
import queue
import socket
import ssl
import subprocess
import threading
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median
from typing import Any

from bench.gate import Gate
from bench.measure import header, row, spread
from rig.certificates import Certificates
from rig.lf import Lf
from rig.postgres import Postgres
from rig.processes import BINARIES, environment
from rig.proxy import Proxy
from rig.wire import Wire

ROUND_TRIP = 0.030
CALLS = {
    "`git status`": ("Bash", {"command": "git status", "description": "Look at the changes"}),
    "A read": ("Read", {"file_path": "src/checkout/cart.ts"}),
    "A write of 100 KB": ("Write", {"file_path": "src/checkout/cart.ts", "content": "const cents = 100;\n" * 5000}),
}


class DistantWire(Wire):
    """Delivers what it reads half a round trip later. A connection's first bytes also wait for TCP's handshake."""

    def _carry(self, link: Any, source: socket.socket, sink: socket.socket) -> None:
        on_the_way = queue.SimpleQueue[tuple[float, bytes]]()
        is_request, opened = source is link.client, time.monotonic()

        def deliver() -> None:
            with suppress(OSError):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while (due := on_the_way.get())[1]:
                    time.sleep(max(due[0] - time.monotonic(), 0))
                    sink.sendall(due[1])
                    link.is_client_next |= not is_request
            link.close()

        threading.Thread(target=deliver, daemon=True).start()
        with suppress(OSError):
            while data := source.recv(65536):
                if is_request and link.is_client_next:
                    self.round_trips, link.is_client_next = self.round_trips + 1, False
                on_the_way.put((max(time.monotonic(), opened + ROUND_TRIP) + ROUND_TRIP / 2, data))
        on_the_way.put((0, b""))


def run(payload: Any, env: dict[str, str], *before: str) -> tuple[float, str]:
    """Its milliseconds, and its standard error. A call that is not allowed fails the benchmark."""
    text, started = json.dumps(payload).encode(), time.perf_counter()
    ended = subprocess.run([*before, BINARIES / "lf", "hook"], input=text, env=env, capture_output=True, check=True)
    assert not ended.stdout and (before or not ended.stderr), ended
    return (time.perf_counter() - started) * 1000, ended.stderr.decode()


def measure(postgres: Postgres, folder: Path) -> None:
    with ExitStack() as stack:
        gate = Gate(stack, postgres, folder)
        token = gate.workspace(json.loads(Lf().run("policy", "preset", "coding"))["rules"])["agent_token"]
        (project := folder / "project").mkdir()
        near = environment(LF_URL=gate.url, LF_AGENT_TOKEN=token, HOME=str(folder), CLAUDE_PROJECT_DIR=str(project))

        # The system's own roots are read too, as they would be for a real gate.
        certificates, roots = Certificates(folder), ssl.get_default_verify_paths()
        (bundle := folder / "roots.pem").write_text(Path(roots.cafile).read_text() + certificates.bundle.read_text())
        wire = stack.enter_context(DistantWire(stack.enter_context(Proxy(gate.url, certificates)).server_port))
        far = near | {"LF_URL": f"https://127.0.0.1:{wire.port}", "SSL_CERT_FILE": str(bundle)}
        far["SSL_CERT_DIR"] = roots.capath

        header("An allowed call", "Gate", "ms before the tool", "ms after it", "Round trips of each", "Peak MB")
        for (place, env, repeats), (name, (tool, tool_input)) in [
            *((("On loopback", near, 40), call) for call in CALLS.items()),
            (("TLS, 30 ms away", far, 6), next(iter(CALLS.items()))),
        ]:
            call = {"session_id": "bench", "cwd": str(project), "tool_name": tool, "tool_input": tool_input}
            rounds: dict[str, list[float]] = {"PreToolUse": [], "PostToolUse": []}
            for _ in range(8):
                calls = [call | {"tool_use_id": str(uuid.uuid4())} for _ in range(repeats)]
                times = [[run(one | {"hook_event_name": event}, env)[0] for event in rounds] for one in calls]
                for medians, of_the_event in zip(rounds.values(), zip(*times, strict=True), strict=True):
                    medians.append(median(of_the_event))
            trips = f"{(wire.connections + wire.round_trips) / wire.connections:.1f}" if env is far else ""
            kilobytes = run(call | {"hook_event_name": "PreToolUse"}, env, "/usr/bin/time", "--format=%M")[1]
            row(name, place, *(spread(medians[1:], 1) for medians in rounds.values()), trips, int(kilobytes) // 1024)
