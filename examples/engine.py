"""An engine that carries out detached runs. Only it holds the credential that publishes.

Whatever fires the schedule only asks:

    lf approval request --action "Publish today's post" --kind publish_output --schedule ID --key "post-$(date +%F)"
"""

import time
from collections.abc import Callable

from lf_gate import Gate, Unreachable


def publish(topic: str) -> None:
    print(f"Publishing a post on {topic}", flush=True)


# Chosen by the kind that was gated, so a request that passed as something harmless cannot publish.
ACTIONS: dict[str | None, Callable[..., None]] = {"publish_output": publish}


def work(gate: Gate) -> None:
    while run := gate.claim_next():
        try:
            if run.approval_status != "approved":
                raise PermissionError("this engine acts only on a person's yes")
            ACTIONS[run.gate_kind](**(run.effective_inputs or {}))
        except Exception as error:  # noqa: BLE001 - one failed run must not stop the engine
            gate.finish(run.id, error=type(error).__name__)
        else:
            gate.finish(run.id)


if __name__ == "__main__":
    while True:
        try:
            work(Gate())
        except Unreachable as error:
            print(error, flush=True)
        time.sleep(1)
