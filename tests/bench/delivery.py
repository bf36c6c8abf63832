"""100,000 webhooks through one worker in batches of ten, beside the last release's worker and bare POSTs."""

import asyncio
import json
import multiprocessing
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import cast

from bench.bulk import as_superuser
from bench.client import Connection
from bench.measure import header, milliseconds, ratio, row, spread
from rig.api import Caller
from rig.emulator import Function
from rig.gateway import sqs_event, through_gateway
from rig.lf import Lf
from rig.postgres import Database, Postgres
from rig.processes import BINARIES, Port, eventually, is_listening, released

ROUNDS, PER_ROUND = 50, 2000


class Sink(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if data.endswith(b"}"):
            self.transport.write(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n")


def serve(port: int) -> None:
    loop = asyncio.new_event_loop()
    loop.run_until_complete(loop.create_server(Sink, "127.0.0.1", port))
    loop.run_forever()


class Sender:
    """One version's worker, over a database that this version made and that holds all the deliveries."""

    def __init__(
        self, stack: ExitStack, postgres: Postgres, folder: Path, url: str, program: Callable[[str], Path]
    ) -> None:
        self.database = database = Database(postgres, Lf(program("lf")))
        settings = {"QUEUE_URL": "http://127.0.0.1:1", "WEBHOOK_ALLOW_CIDRS": "127.0.0.1"}
        with Function("api", folder, program("api"), DATABASE_URL=database.api_url, **settings) as api:
            owner, agent = Caller.pair(through_gateway(api.invoke), database.workspace)
            owner.post("~/endpoints", kind="webhook", url=url)
            agent.ask()
        copies = f"""insert into agents.deliveries (ai_lenser_id, endpoint_id, team_run_id, event, body)
            select ai_lenser_id, endpoint_id, team_run_id, event, body
            from agents.deliveries, generate_series(2, {ROUNDS * PER_ROUND})"""
        as_superuser(database, copies)
        ids = database.sql("select id::text from agents.deliveries")
        worker = Function("worker", folder, program("webhook-delivery"), DATABASE_URL=database.worker_url, **settings)
        self.worker = stack.enter_context(worker)
        self.emulator = Connection(f"http://127.0.0.1:{self.worker.port}")
        # Made ahead, since the time that is measured is the worker's.
        bodies = (json.dumps({"delivery_id": one}) for one in ids)
        self.events = [json.dumps(sqs_event({str(n): next(bodies) for n in range(10)})) for _ in range(len(ids) // 10)]

    def deliver(self) -> None:
        for _ in range(PER_ROUND // 10):
            self.emulator.send("POST /2015-03-31/functions/function/invocations", body=self.events.pop())
            self.emulator.receive()


def measure(postgres: Postgres, folder: Path) -> None:
    url = f"http://127.0.0.1:{(port := Port())}/"
    multiprocessing.Process(target=serve, args=[port], daemon=True).start()
    eventually(lambda: is_listening(port))
    connections = [Connection(url) for _ in range(10)]

    def post_bare() -> None:
        for _ in range(PER_ROUND // 10):
            for connection in connections:
                connection.send("POST /", body=body)
            for connection in connections:
                connection.receive()

    with ExitStack() as stack:
        today = Sender(stack, postgres, folder, url, lambda name: BINARIES / name)
        old = Sender(stack, postgres, folder, url, partial(released, "0.1.0"))
        [body] = today.database.sql("select min(body) from agents.deliveries")
        works = {"One worker": today.deliver, "One worker of 0.1.0": old.deliver, "Bare POSTs": post_bare}
        rates: dict[str, list[float]] = {name: [] for name in works}
        peaks = []
        for _ in range(ROUNDS):
            for name, work in works.items():
                rates[name].append(PER_ROUND * 1000 / milliseconds(work))
            peaks.append(today.worker.peak_megabytes())
    for sender in today, old:
        assert sender.database.sql("select distinct status from agents.deliveries") == ["delivered"]
    header("Sender", "A second", "Times 0.1.0's")
    for name, samples in rates.items():
        row(name, spread(samples, 0), ratio(samples, rates["One worker of 0.1.0"]))
    print(f"\nPeak resident MB: {peaks[4]:.1f} after {5 * PER_ROUND:,}, {peaks[-1]:.1f} after {ROUNDS * PER_ROUND:,}")
