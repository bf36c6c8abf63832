import argparse
import os
import tempfile
from pathlib import Path

from bench import (
    agent,
    audit,
    brakes,
    cold_start,
    concurrency,
    cycle,
    delivery,
    erasure,
    expiry,
    flood,
    hook,
    inbox,
    mcp,
    retention,
    roles,
    rules,
    scale,
    steps,
    team,
    upgrade,
)
from rig.postgres import Postgres, sql

MODULES = [cycle, agent, rules, steps, hook, mcp, inbox, concurrency, cold_start]
MODULES += [scale, team, roles, brakes, flood, expiry, erasure, audit, retention, delivery, upgrade]
PARTS = {module.__name__.split(".")[1]: module for module in MODULES}

parser = argparse.ArgumentParser(prog="bench")
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
for name in parser.parse_args().parts or PARTS:
    with tempfile.TemporaryDirectory() as folder, Postgres(fsync=True) as postgres:
        [version] = sql(postgres.url(), "show server_version")
        print(f"\n## {name} ({os.cpu_count()} cores, Postgres {version})\n", flush=True)
        PARTS[name].measure(postgres, Path(folder))
