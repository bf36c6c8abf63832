import random
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from chaos.checker import check
from chaos.clients import Clients, plan
from chaos.policy import budget_for
from chaos.stage import Stage
from rig.postgres import Database

CLIENTS = 6


def run(
    folder: Path, approvals: int, seed: int, *, calm: bool = False, plant: Callable[[Database], None] | None = None
) -> tuple[Counter[str], dict[str, list[str]]]:
    """Returns what happened, and the requests that broke each promise.

    The seed fixes the calls and the order of the faults. How they interleave is up to the machine.
    """
    chance = random.Random(seed)
    steps = plan(approvals, chance)
    with Stage(folder, seed, fsync=not calm) as stage, ThreadPoolExecutor(CLIENTS) as pool:
        if plant:
            plant(stage.database)
        clients = Clients(stage, approvals)
        faults = [] if calm else list(stage.faults) * max(2, approvals // 600)
        chance.shuffle(faults)
        size = len(steps) // (len(faults) + 1) + 1
        for start, fault in zip(range(0, len(steps), size), [None, *faults], strict=True):
            under_way = pool.map(clients.take, steps[start : start + size])
            next(under_way)
            if fault:
                stage.inflict(fault)
            list(under_way)
        stage.settle()
        violations = check(clients.history, stage.database, stage.received, budget_for(approvals))
        return stage.counts + clients.counts(), violations
