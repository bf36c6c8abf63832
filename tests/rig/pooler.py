import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from rig.postgres import Database, open_folder, unprivileged
from rig.processes import Port, Service, environment

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")


@contextmanager
def pgbouncer(database: Database) -> Iterator[Callable[[str], str]]:
    """Turns a URL into one for a pooler in transaction mode, which has two connections for each user."""
    folder, port = open_folder(), Port()
    users = map(urlsplit, [database.url, database.api_url, database.worker_url])
    (folder / "users").write_text("".join(f'"{user.username}" "{user.password}"\n' for user in users))
    (folder / "ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={database.postgres.port}\n"
        f"[pgbouncer]\nlisten_addr=127.0.0.1\nlisten_port={port}\nunix_socket_dir=\n"
        "auth_type=scram-sha-256\nauth_file=users\npool_mode=transaction\ndefault_pool_size=2\n"
    )
    command = [PGBOUNCER or "pgbouncer", "ini"]
    with Service(command, folder / "log", environment(), cwd=folder, **unprivileged()).wait_for_port(port):
        yield lambda url: url.replace(f":{database.postgres.port}", f":{port}")
    shutil.rmtree(folder)
