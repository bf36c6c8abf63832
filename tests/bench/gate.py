import json
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from bench.client import Client
from rig.lf import Dev, Lf
from rig.postgres import Database, Postgres


class Gate:
    """One `lf dev` on a database of its own."""

    def __init__(self, stack: ExitStack, postgres: Postgres, folder: Path, lf: Lf | None = None) -> None:
        self.database = Database(postgres, lf)
        (folder / self.database.name).mkdir()
        options = "--empty", "--sweep-seconds=9999", "--database-url", self.database.url
        self.url = stack.enter_context(Dev(folder / self.database.name, *options, lf=lf)).url

    def workspace(self, rules: list[Any] | None) -> dict[str, str]:
        handle = f"w{uuid.uuid4().hex[:8]}"
        made: dict[str, str] = self.database.lf.json("admin", "create-workspace", "--handle", handle, "--owner", handle)
        policy = {"approval_policy": {"rules": rules} if rules else {"requiresApproval": False}}
        Client(self.url, made).as_owner(f"PUT /v1/workspaces/{made['ai_lenser_id']}/policy", json.dumps(policy))
        return made

    def asker(self, rules: list[Any] | None, body: str) -> Callable[[], object]:
        """Asks for something that the rules allow."""
        client = Client(self.url, self.workspace(rules))
        assert json.loads(client.get(f"/v1/approvals/{client.ask(body)}"))["approval_status"] == "not_required"
        return partial(client.ask, body)

    def postgres_milliseconds(self) -> Counter[int]:
        """The CPU time that each of its connections has used so far."""
        pids = self.database.sql(
            """select pid from pg_stat_activity
            where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()"""
        )
        used = Counter[int]()
        for pid in pids:
            # The connection of an earlier query may be just ending.
            with suppress(FileNotFoundError, ProcessLookupError):
                used[pid] = int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) // 1_000_000
        return used
