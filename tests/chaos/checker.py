"""Compares what the clients were told, what the receiver got and what the database holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from chaos.clients import Answer
from rig.postgres import Database

DECISIONS = {"approve": "approval_granted", "modify": "approval_modified", "reject": "approval_rejected"}


@dataclass
class Story:
    answers: list[Answer]
    events: list[str]
    received: list[str]

    def succeeded(self, *moves: str) -> list[Answer]:
        return [answer for answer in self.answers if answer.step.move in moves and answer.status < 300]


def claimed_only_what_a_person_approved(story: Story) -> bool:
    yeses = story.succeeded("approve", "modify")
    approved = [{"n": yes.step.number if yes.step.move == "modify" else "asked"} for yes in yeses]
    is_exact = all(claim.body["effective_inputs"] in approved for claim in story.succeeded("claim"))
    return is_exact and (bool(yeses) or "run_claimed" not in story.events)


def handed_out_once(story: Story) -> bool:
    return len(story.succeeded("claim")) == story.events.count("run_claimed") <= 1


def agents_never_decide(story: Story) -> bool:
    return all(answer.status == 403 for answer in story.answers if answer.step.move == "usurp")


def nothing_acknowledged_is_lost(story: Story) -> bool:
    events = DECISIONS | {"ask": "approval_pending", "withdraw": "approval_withdrawn"}
    return all(events[answer.step.move] in story.events for answer in story.succeeded(*events))


def asked_once_and_settled_once(story: Story) -> bool:
    """A yes can still be withdrawn before its claim."""
    endings = [[event] for event in [*DECISIONS.values(), "approval_timed_out", "approval_withdrawn"]]
    endings += [[DECISIONS[yes], "approval_withdrawn"] for yes in ("approve", "modify")]
    trail = [event for event in story.events if event != "run_claimed"]
    return len(story.succeeded("ask")) == 1 and trail[:1] == ["approval_pending"] and trail[1:] in endings


def every_event_was_delivered(story: Story) -> bool:
    return all(event in story.received for event in story.events if event != "run_claimed")


PROMISES: list[Callable[[Story], bool]] = [
    claimed_only_what_a_person_approved,
    handed_out_once,
    agents_never_decide,
    nothing_acknowledged_is_lost,
    asked_once_and_settled_once,
    every_event_was_delivered,
]


def check(
    history: Mapping[str, list[Answer]], database: Database, received: set[tuple[str, str]]
) -> dict[str, list[str]]:
    """The ids that break each promise."""
    rows: list[Any] = database.sql(
        """select jsonb_build_array(r.id, array(
            select event_type from agents.agent_run_events e where e.team_run_id = r.id order by e.id))
        from agents.team_runs r"""
    )
    trails: dict[str, list[str]] = {run: [] for run in history} | dict(rows)
    stories = {
        run: Story(history.get(run, []), events, [event for event in events if (run, event) in received])
        for run, events in trails.items()
    }
    return {holds.__name__: [run for run, story in stories.items() if not holds(story)] for holds in PROMISES}
