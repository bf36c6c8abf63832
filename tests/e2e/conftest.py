import gc
from contextlib import ExitStack, nullcontext

import pytest

from rig.api import Caller
from rig.aws import Moto, Queue
from rig.emulator import Function, sample_event
from rig.gateway import through_gateway
from rig.lf import Dev, Lf
from rig.pooler import PGBOUNCER, pgbouncer
from rig.postgres import Database, Postgres
from rig.processes import eventually
from rig.proxy import Proxy
from rig.receiver import Receiver
from rig.slack import Slack

# These hold a few long tests. Started last, one would run on alone while the other workers sat idle.
LONGEST_FILES = {"test_chaos.py", "test_looks.py", "test_openapi.py", "test_sizes.py"}


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)


def pytest_collection_finish():
    """The agent frameworks are now imported. Each full garbage collection would walk all of their objects."""
    gc.freeze()


@pytest.fixture
def keep():
    """Enters a context until the test ends."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as postgres:
        yield postgres


@pytest.fixture(autouse=True)
def temporary_databases(request):
    """A database takes 10 MB, so a test's own go when it ends. Those of wider fixtures are made before this starts."""
    uses_postgres = "postgres" in request.fixturenames
    with request.getfixturevalue("postgres").temporary_databases() if uses_postgres else nullcontext():
        yield


@pytest.fixture(scope="session")
def moto(tmp_path_factory):
    with Moto(tmp_path_factory.mktemp("moto")) as moto:
        yield moto


@pytest.fixture
def database(postgres):
    return Database(postgres, from_template=True)


@pytest.fixture
def through_pgbouncer(keep, need, database):
    need(PGBOUNCER, "pgbouncer")
    return keep(pgbouncer(database))


@pytest.fixture
def receiver(keep):
    return keep(Receiver())


@pytest.fixture
def slack():
    """No test may send what Slack would refuse."""
    with Slack() as slack:
        yield slack
    assert slack.complaints == []


@pytest.fixture
def dev(keep, postgres, tmp_path):
    return keep(Dev(tmp_path, "--empty", "--sweep-seconds=1", "--database-url", postgres.migrated_database()))


@pytest.fixture
def proxy(keep, dev):
    return keep(Proxy(dev.url))


@pytest.fixture
def pending(dev):
    """Waits until `lf dev` has that many pending requests, and returns them whole, oldest first."""

    def pending(count=1):
        found = eventually(lambda: len(items := dev.owner.items("/v1/approvals")) == count and items)
        return [dev.owner.read(approval["id"]) for approval in reversed(found)]

    return pending


class Stack:
    """The three functions under the emulator, each as its own database user, with a queue between them."""

    def __init__(self, keep, folder, database, moto):
        self.keep, self.folder, self.database, self.moto, self.queue = keep, folder, database, moto, Queue(moto)
        self.key_file = folder / "audit.key"
        Lf().run("admin", "audit-key", "--rotate", "--file", self.key_file)
        self.api, self.sweeper, self.worker = map(self.function, ["api", "expiry-sweep", "webhook-delivery"])
        self.owner, self.agent = self.callers(self.api)

    def function(self, name, *command, **variables):
        usual = {
            "DATABASE_URL": self.database.api_url if name == "api" else self.database.worker_url,
            "QUEUE_URL": self.queue.url,
            "AUDIT_KEY_FILE": str(self.key_file),
            "AWS_ENDPOINT_URL": self.moto.url,
            "WEBHOOK_ALLOW_CIDRS": "127.0.0.1/32",
            "WEBHOOK_RETRY_SECONDS": "1,0,0,0,0,0",
        }
        return self.keep(Function(name, self.folder, *command, **usual | variables))

    def callers(self, api, *stage, **options):
        return Caller.pair(through_gateway(api.invoke, *stage, **options), self.database.workspace)

    def sweep(self):
        return self.sweeper.invoke(sample_event("schedule"))

    def drain(self, worker=None):
        """Feeds the worker until no delivery is pending, and returns them all, newest first."""

        def round():
            self.queue.feed(worker or self.worker)
            return not self.owner.items("~/deliveries?status=pending")

        eventually(round)
        return self.owner.items("~/deliveries")


@pytest.fixture
def stack(keep, tmp_path, database, moto):
    return Stack(keep, tmp_path, database, moto)
