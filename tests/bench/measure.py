import time
from collections.abc import Callable, Mapping, Sequence
from statistics import median


def milliseconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) * 1000


def compare(works: Mapping[str, Callable[[], object]], repeats: int, rounds: int = 7) -> dict[str, list[float]]:
    """Each round's median in milliseconds. The rivals alternate, and the first round only warms them up."""
    samples: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds + 1):
        for name, work in works.items():
            samples[name].append(median(milliseconds(work) for _ in range(repeats)))
    return {name: medians[1:] for name, medians in samples.items()}


def spread(samples: Sequence[float], digits: int = 2) -> str:
    return f"{median(samples):,.{digits}f} ({min(samples):,.{digits}f}–{max(samples):,.{digits}f})"


def ratio(samples: Sequence[float], base: Sequence[float]) -> str:
    return f"{median(samples) / median(base):.2f}"


def header(*names: str) -> None:
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
