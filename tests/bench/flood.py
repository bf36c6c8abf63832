"""How long a person waits for `lf dev` while 64 callers with an agent's token send all that they can."""

import json
import random
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bench.client import PUBLISH, Client
from bench.measure import header, milliseconds, row, spread
from rig.lf import Dev
from rig.postgres import Postgres
from rig.receiver import Receiver

CALLERS, ROUNDS = 64, 5
COLUMNS = "ms for a pause", "A revocation", "A decision", "With `withdraw`", "A decision behind that"
# The pattern has so many states that no cache can keep them, and the text visits them at random.
SLOW_RULES = [
    {"name": f"slow {length}", "if": {"inputs.text": {"matches": f"[ab]*a[ab]{{{length}}}b[ab]"}}, "then": "ask"}
    for length in range(200, 203)
]
LARGE = json.dumps(
    {"requested_action": "Post it", "inputs": {"text": "".join(random.Random(1).choices("ab", k=250_000))}}
)


@contextmanager
def flooding(dev: Dev, calls: list[tuple[str, str]]) -> Iterator[Counter[bool]]:
    """Counts the calls that were served, and those that were refused for want of a connection or of time."""
    stop, served = threading.Event(), Counter[bool]()

    def flood(place: int) -> None:
        client, (line, body) = Client(dev.url, dev.ready), calls[place % len(calls)]
        with client.socket:
            while not stop.is_set():
                client.send(line, client.agent, body)
                try:
                    client.receive()
                    served[True] += 1
                except RuntimeError as refusal:
                    status = refusal.args[0].split()[1]
                    assert status in (b"409", b"503"), refusal
                    served[status == b"409"] += 1

    with ThreadPoolExecutor(CALLERS) as pool:
        callers = [pool.submit(flood, place) for place in range(CALLERS)]
        try:
            time.sleep(2)
            yield served
        finally:
            stop.set()
    for caller in callers:
        caller.result()


def measure_one(dev: Dev, name: str, calls: Callable[[list[str]], list[tuple[str, str]]]) -> None:
    """`calls` is given the requests that will be decided, so that the flood can go for their rows."""
    workspace, times = f"/v1/workspaces/{dev.owner.workspace}", defaultdict(list)
    pending = [dev.agent.ask() for _ in range(2 * ROUNDS)]
    tokens = [dev.owner.post("~/agent-tokens", name=f"{name} {number}")["id"] for number in range(2 * ROUNDS)]

    def time_it(column: str, line: str, body: str = "") -> None:
        person = Client(dev.url, dev.ready)
        with person.socket:
            times[column].append(milliseconds(partial(person.as_owner, line, body)))

    def decide(column: str) -> None:
        time_it(column, f"POST /v1/approvals/{pending.pop()}/decision", '{"decision": "rejected"}')

    with flooding(dev, calls(pending)) as served, ThreadPoolExecutor() as pool:
        for _ in range(ROUNDS):
            decide("A decision")
            time_it("A revocation", f"DELETE {workspace}/agent-tokens/{tokens.pop()}")
            time_it("ms for a pause", f"POST {workspace}/pause")
            withdraw = f"DELETE {workspace}/agent-tokens/{tokens.pop()}?withdraw=true"
            withdrawal = pool.submit(time_it, "With `withdraw`", withdraw)
            time.sleep(0.1)
            decide("A decision behind that")
            withdrawal.result()
            dev.owner.call("DELETE", "~/pause")
            time.sleep(0.4)
    row(name, *(spread(times[column], 0) for column in COLUMNS), f"{served[True]:,}", f"{served[False]:,}")


def polls_and_claims(ids: list[str]) -> list[tuple[str, str]]:
    lines = [line for one in ids for line in (f"GET /v1/approvals/{one}", f"POST /v1/approvals/{one}/claim")]
    return [(line, "") for line in [*lines, "POST /v1/claims"]]


def measure(postgres: Postgres, folder: Path) -> None:
    with Dev(folder, "--empty", "--database-url", postgres.empty_database()) as dev, Receiver() as receiver:
        dev.owner.post("~/endpoints", kind="webhook", url=receiver.url)
        dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": SLOW_RULES}})
        alone = milliseconds(partial(Client(dev.url, dev.ready).ask, LARGE))
        print(f"One large ask alone takes {alone:,.0f} ms.\n")
        header("64 callers send", *COLUMNS, "Served", "503s")
        measure_one(dev, "Claims and polls", polls_and_claims)
        measure_one(dev, "Large asks, under slow rules", lambda _: [("POST /v1/approvals", LARGE)])
        measure_one(dev, "Small asks", lambda _: [("POST /v1/approvals", PUBLISH)])
