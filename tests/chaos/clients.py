"""Agents and people who retry until they get an answer, and write down what it was."""

import random
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import psycopg

from chaos import policy
from chaos.stage import Stage
from rig.api import Caller
from rig.emulator import FunctionError
from rig.processes import eventually


@dataclass(frozen=True)
class Step:
    number: int
    request: int
    move: str


@dataclass(frozen=True)
class Answer:
    step: Step
    status: int
    body: Any


def plan(approvals: int, chance: random.Random) -> list[Step]:
    """A request's moves stand next to each other, so that different clients make them at the same time."""
    moves = []
    for request in range(approvals):
        rivals = chance.choices(
            ["approve", "modify", "spoil", "reject", "withdraw", "expire", "usurp", "claim"],
            [6, 6, 1, 2, 1, 1, 1, 2],
            k=2,
        )
        rivals += (
            ["vote", *chance.sample(["countersign", "deputize"], k=2)] if policy.kind_of(request) == "large" else []
        )
        rivals += [chance.choice(["audit", "overreach"])] if policy.kind_of(request) == "plain" else []
        rivals += ["amend"] if policy.kind_of(request) == "seasonal" else []
        moves += [(request, move) for move in ["ask", *rivals]]
        moves += [(request - 2, "claim")] * (2 if request >= 2 else 0)
    return [Step(number, *move) for number, move in enumerate(moves)]


def edit(**inputs: Any) -> dict[str, Any]:
    return {"decision": "modified", "modifications": {"inputs": inputs}}


class Clients:
    """The second and the third person are the group. The owner is outside it.

    The third is only an approver, and has a deputy who votes at the same time as they do.
    """

    def __init__(self, stage: Stage, approvals: int) -> None:
        self.stage, self.approvals, self.retries = stage, approvals, 0
        self.second, self.third = stage.owner.invite("second"), stage.owner.invite("third", "approver")
        self.deputy, self.auditor = stage.owner.invite("deputy", "approver"), stage.owner.invite("auditor", "auditor")
        until = (datetime.now(UTC) + timedelta(days=7)).isoformat()
        stage.owner.post("~/deputies", lenser_id=self.third.member_id(), deputy_id=self.deputy.member_id(), until=until)
        policy.set_up(stage.owner, [self.second, self.third], approvals)
        self.ids: dict[int, str] = {}
        self.history: dict[str, list[Answer]] = defaultdict(list)

    def take(self, step: Step) -> None:
        agent, owner = self.stage.agent, self.stage.owner
        if step.move == "ask":
            answer = self._send(step, agent, "POST /v1/approvals", policy.ask_for(step.request))
            self.ids[step.request] = answer.body["id"]
            self.history[answer.body["id"]].append(answer)
            return
        approval_id = eventually(lambda: self.ids.get(step.request), patience=300)
        if step.move == "amend":
            number = sum(policy.kind_of(request) == "seasonal" for request in range(step.request + 1))
            assert self._send(step, owner, "PUT ~/policy", policy.edition(number, self.approvals)).status == 200
            return
        if step.move == "expire":
            self._retry(lambda: self._let_expire(approval_id))
            return
        caller, route, body = {
            "approve": (owner, "decision", {"decision": "approved"}),
            "vote": (self.second, "decision", {"decision": "approved"}),
            "countersign": (self.third, "decision", {"decision": "approved"}),
            "deputize": (self.deputy, "decision", {"decision": "approved"}),
            "overreach": (self.deputy, "decision", {"decision": "approved"}),
            "audit": (self.auditor, "decision", {"decision": "approved"}),
            "modify": (self.second, "decision", edit(n=step.number)),
            "spoil": (self.second, "decision", edit(kind="denied")),
            "reject": (self.second, "decision", {"decision": "rejected"}),
            "usurp": (agent, "decision", {"decision": "approved"}),
            "withdraw": (agent, "withdraw", {}),
            "claim": (agent, "claim", {}),
        }[step.move]
        self.history[approval_id].append(self._send(step, caller, f"POST /v1/approvals/{approval_id}/{route}", body))

    def counts(self) -> Counter[str]:
        answers = [answer for answers in self.history.values() for answer in answers]
        outcomes = (f"{one.step.move}: {'ok' if one.status < 300 else one.body['code']}" for one in answers)
        return Counter(outcomes) + Counter({"retries": self.retries})

    def _let_expire(self, approval_id: str) -> bool:
        self.stage.database.let_expire(approval_id)
        return True

    def _send(self, step: Step, caller: Caller, line: str, body: Any) -> Answer:
        method, path = line.split()

        def once() -> Answer | None:
            response = caller.send(method, path, body, key=f"step-{step.number}")
            if response.status_code == 500:
                raise AssertionError(f"{step} got a 500")
            return None if response.status_code == 503 else Answer(step, response.status_code, response.json())

        answer: Answer = self._retry(once)
        return answer

    def _retry(self, attempt: Callable[[], Any]) -> Any:
        for _ in range(600):
            with suppress(FunctionError, psycopg.OperationalError):
                if answer := attempt():
                    return answer
            self.retries += 1
            time.sleep(0.1)
        raise TimeoutError("the deployment did not come back")
