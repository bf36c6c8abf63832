"""What `lf mcp` adds to a message and to an allowed call, and its memory after many calls."""

import json
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

from bench.client import Client
from bench.gate import Gate
from bench.measure import compare, header, milliseconds, row, spread
from bench.rules import INPUTS
from rig.mcp import Session
from rig.postgres import Postgres, sql
from rig.processes import BINARIES, environment, eventually, peak_megabytes

SERVER = [sys.executable, Path(__file__).with_name("mcp_server.py")]
MESSAGES = {"A ping": "ping", "A list of 30 tools, 25 KB": "tools/list", "A resource, 110 KB": "resources/read"}
ASK = {"requested_action": "Call tool_1 on shop", "gate_kind": "tool_1", "action_target": "shop", "context": {}}
ASK |= {"tool_description": "word " * 40, "resume": {"key": "k" * 44}}
CALLS, AT_ONCE = 100_000, 8
ROUNDS, REPEATS = 41, 25
NUMBERS = count()


def arguments() -> dict[str, object]:
    return INPUTS | {"order": f"A-{next(NUMBERS)}"}


def exchange(session: Session, method: str) -> None:
    """The answer is not parsed, which would take longer than its way here."""
    session.send(method)
    assert b'"result"' in session.output.readline(1 << 20)[:50]


def call(session: Session) -> None:
    assert "isError" not in session.call("tool_1", **arguments())


def call_by_hand(client: Client, session: Session) -> str:
    approval_id = client.ask(json.dumps(ASK | {"inputs": arguments()}), claim_key="k")
    call(session)
    return approval_id


def until_the_answer(work: Callable[[], object], report: Callable[[], object]) -> float:
    """The outcome is reported after the answer, in a pause that is not timed."""
    time.sleep(0.005)
    taken = milliseconds(work)
    report()
    return taken


def report(name: str, without: list[float], through: list[float]) -> None:
    added = [own - base for base, own in zip(without, through, strict=True)]
    row(name, f"{median(without):.2f}", f"{median(through):.2f}", spread(added))


def measure_times(client: Client, direct: Session, proxy: Session) -> None:
    header("Round trip", "ms without", "ms through `lf mcp`", "ms added")
    for name, method in MESSAGES.items():
        works = {"without": partial(exchange, direct, method), "through": partial(exchange, proxy, method)}
        report(name, *compare(works, REPEATS, ROUNDS).values())

    claimed: list[str] = []
    rivals: list[tuple[Callable[[], object], Callable[[], object]]] = [
        (lambda: claimed.append(call_by_hand(client, direct)), lambda: client.finish(claimed.pop())),
        (partial(call, proxy), lambda: None),
    ]
    rounds = [[median(until_the_answer(*it) for _ in range(REPEATS)) for it in rivals] for _ in range(ROUNDS + 1)]
    report("An allowed call, until its answer", *map(list, zip(*rounds[1:], strict=True)))
    calls: dict[str, Callable[[], object]] = {
        "without": lambda: client.finish(call_by_hand(client, direct)),
        "through": partial(call, proxy),
    }
    report("Allowed calls, back to back", *compare(calls, REPEATS, ROUNDS).values())


def measure_memory(proxy: Session) -> None:
    peaks = []
    for _ in range(10):
        for _ in range(CALLS // 10 // AT_ONCE):
            for number in [proxy.start("tool_1", **arguments()) for _ in range(AT_ONCE)]:
                assert "isError" not in proxy.result(number)
        peaks.append(peak_megabytes(proxy.process.pid))
    print(f"\nPeak resident MB: {peaks[0]:.1f} after {CALLS // 10:,} calls, {peaks[-1]:.1f} after {CALLS:,}")


def measure(postgres: Postgres, folder: Path) -> None:
    with ExitStack() as stack:
        gate = Gate(stack, postgres, folder)
        url, client = gate.url, Client(gate.url, gate.workspace(None))
        env = environment(LF_URL=url, LF_AGENT_TOKEN=client.agent)
        direct, proxy = (
            stack.enter_context(Session([*before, *SERVER], folder / "log", env)).initialize()
            for before in ([], [BINARIES / "lf", "mcp", "--"])
        )
        measure_times(client, direct, proxy)
        measure_memory(proxy)
        eventually(lambda: sql(gate.database.url, "select bool_and(status = 'completed') from agents.team_runs")[0])
