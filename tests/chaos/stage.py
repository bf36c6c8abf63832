"""The deployment under test, and the things that can happen to it."""

import random
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from chaos.sqs import UnreliableQueue
from rig.api import Caller
from rig.emulator import Function, FunctionError
from rig.gateway import sqs_event, through_gateway
from rig.postgres import Database, Postgres
from rig.processes import eventually
from rig.receiver import Post, Receiver
from rig.wire import Wire


class Stage(ExitStack):
    def __init__(self, folder: Path, seed: int, *, fsync: bool) -> None:
        super().__init__()
        try:
            self._set_up(folder, seed, fsync)
        except BaseException:
            self.close()
            raise

    def _set_up(self, folder: Path, seed: int, fsync: bool) -> None:
        self.chance, self.is_over = random.Random(seed), threading.Event()
        self.counts: Counter[str] = Counter()
        self.received: set[tuple[str, str]] = set()
        self.postgres = self.enter_context(Postgres(fsync=fsync))
        self.database = Database(self.postgres)
        wire = self.enter_context(Wire(self.postgres.port))
        self.queue = UnreliableQueue(random.Random(seed), self.counts)
        sqs = self.enter_context(Receiver(self.queue.send_message_batch))

        def start(name: str, database_url: str) -> Function:
            settings = {"DATABASE_URL": wire.reroute(database_url), "QUEUE_URL": sqs.url, "AWS_ENDPOINT_URL": sqs.url}
            settings |= {"WEBHOOK_ALLOW_CIDRS": "127.0.0.1", "WEBHOOK_RETRY_SECONDS": ",".join("1" * 30)}
            return self.enter_context(Function(name, folder, **settings))

        self.apis = [start("api", self.database.api_url) for _ in range(3)]
        workers = [start("webhook-delivery", self.database.worker_url) for _ in range(2)]
        sweeper = start("expiry-sweep", self.database.worker_url)
        self.owner, self.agent = Caller.pair(through_gateway(self._invoke_api), self.database.workspace)
        self.owner.post("~/endpoints", kind="webhook", url=self.enter_context(Receiver(self._receive)).url)
        self.faults: dict[str, Callable[[], None]] = {
            "API killed in mid-call": lambda: self._kill(self.apis),
            "worker killed in mid-call": lambda: self._kill(workers),
            "sweep killed in mid-call": lambda: self._kill([sweeper]),
            "Postgres crashed": self._crash_postgres,
            "connections silenced": wire.silence,
            "connections' answers lost": wire.lose_answers,
            "connections cut": wire.cut,
        }
        self._keep_invoking(sweeper, self._next_tick)
        for worker in workers:
            self._keep_invoking(worker, self._next_batch)

    def inflict(self, fault: str) -> None:
        self.faults[fault]()
        self.counts[f"fault: {fault}"] += 1

    def settle(self) -> None:
        """Moves the clock on until every request is settled and every delivery is finished."""
        self.database.sql(
            """update agents.team_runs set created_at = created_at - interval '2 days'
            where approval_status = 'pending'"""
        )

        def is_settled() -> bool:
            if self.queue.is_empty():
                self.database.make_deliveries_due()
            time.sleep(1)
            return not self.database.sql(
                """select 1 from agents.team_runs where approval_status = 'pending'
                union select 1 from agents.deliveries where status = 'pending'"""
            )

        eventually(is_settled, patience=600)

    def _invoke_api(self, event: Any) -> Any:
        return self.chance.choice([api for api in self.apis if not api.invoking.locked()] or self.apis).invoke(event)

    def _receive(self, post: Post) -> int:
        if self.chance.random() < 0.05:
            self.counts["fault: receiver answered 500"] += 1
            return 500
        self.received.add((post.json["team_run_id"], post.json["event"]))
        return 200

    def _kill(self, functions: list[Function]) -> None:
        deadline = time.monotonic() + 30
        while not (busy := [function for function in functions if function.invoking.locked()]):
            if time.monotonic() > deadline:
                raise TimeoutError("no call came to interrupt")
            time.sleep(0.001)
        busy[0].kill_and_replace()

    def _crash_postgres(self) -> None:
        self.postgres.crash()
        self.postgres.start()

    def _next_tick(self) -> Any:
        time.sleep(0.5)
        return {}

    def _next_batch(self) -> Any:
        bodies = self.queue.take(10)
        time.sleep(0 if len(bodies) == 10 else 0.05)
        return sqs_event({str(place): body for place, body in enumerate(bodies)})

    def _keep_invoking(self, function: Function, next_event: Callable[[], Any]) -> None:
        """A batch that fails is not given back, so the sweep has to make up for it."""

        def loop() -> None:
            while not self.is_over.is_set():
                with suppress(FunctionError):
                    function.invoke(next_event())

        thread = threading.Thread(target=loop)
        thread.start()
        self.callback(thread.join)
        self.callback(self.is_over.set)
