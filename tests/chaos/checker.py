"""Compares what the clients were told, what the receiver got and what the database holds."""

from bisect import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from chaos.clients import Answer
from chaos.policy import ask_for, cents_of, kind_of
from rig.postgres import Database

YESES = {"approve": "approval_granted", "modify": "approval_modified"}
VOTES = dict.fromkeys(["vote", "countersign", "deputize", "modify"], "approval_vote")
UNANNOUNCED = "run_claimed", "approval_vote", "approval_not_required"


@dataclass
class Edition:
    """One version of the policy, as the action log has it."""

    set_at: datetime
    version: str
    rules: list[Any]

    def outcomes(self, kind: str) -> list[tuple[str, str]]:
        return [(rule["name"], rule["then"]) for rule in self.rules if rule["if"]["inputs.kind"] == kind]


@dataclass
class Story:
    answers: list[Answer]
    events: list[str]
    received: list[str]
    editions: list[Edition]
    budget_left: int = 0
    """At the end of the run, going by the answers to all asks."""

    @property
    def request(self) -> int:
        """A row that no client knows of counts as the first request, which is a plain one."""
        return self.answers[0].step.request if self.answers else 0

    @property
    def kind(self) -> str:
        return kind_of(self.request)

    @property
    def passed(self) -> bool:
        return any(ask.body["gate_reason"] == "not_gated" for ask in self.succeeded("ask"))

    def edition_at(self, time: str) -> Edition:
        return self.editions[bisect(self.editions, datetime.fromisoformat(time), key=lambda it: it.set_at) - 1]

    def succeeded(self, *moves: str) -> list[Answer]:
        return [answer for answer in self.answers if answer.step.move in moves and answer.status < 300]

    def backed(self, *moves: str) -> list[Any]:
        """The inputs that these moves said yes to."""
        asked = ask_for(self.request)["inputs"]
        return [asked | ({"n": yes.step.number} if yes.step.move == "modify" else {}) for yes in self.succeeded(*moves)]

    def claimed_only(self, allowed: list[Any]) -> bool:
        is_exact = all(claim.body["effective_inputs"] in allowed for claim in self.succeeded("claim"))
        return is_exact and (bool(allowed) or "run_claimed" not in self.events)


def claimed_only_what_a_person_or_a_rule_allowed(story: Story) -> bool:
    is_allowed = story.kind in ("small", "seasonal") and story.passed
    return story.claimed_only(story.backed("ask") if is_allowed else story.backed(*YESES, *VOTES))


def judged_under_the_version_that_it_records(story: Story) -> bool:
    """That version was in force when the request was made, and its rules are the ones that applied."""
    return all(
        (edition := story.edition_at(ask.body["created_at"])).version == ask.body["policy_versions"]["workspace"]
        and [(rule["name"], rule["then"]) for rule in ask.body["rules"] if "stage" not in rule]
        == edition.outcomes(story.kind)
        for ask in story.succeeded("ask")
    )


def never_claimed_while_the_policy_denied_it(story: Story) -> bool:
    editions = [story.edition_at(claim.body["started_at"]) for claim in story.succeeded("claim")]
    return not any(then == "deny" for edition in editions for _, then in edition.outcomes(story.kind))


def nothing_denied_gets_through(story: Story) -> bool:
    return not story.succeeded("spoil") and (story.kind != "denied" or story.events == ["approval_rejected"])


def the_whole_group_agreed_and_nobody_else(story: Story) -> bool:
    """The third person and their deputy fill one place between them."""
    agreed = [inputs for inputs in story.backed("vote", "modify") if inputs in story.backed("countersign", "deputize")]
    return story.kind != "large" or (story.claimed_only(agreed) and not story.succeeded("approve"))


def the_budget_is_exact(story: Story) -> bool:
    """It is never overdrawn, and holds nothing back that would have fitted."""
    return story.kind != "small" or (
        story.budget_left >= 0 if story.passed else story.budget_left < cents_of(story.request)
    )


def handed_out_once(story: Story) -> bool:
    return len(story.succeeded("claim")) == story.events.count("run_claimed") <= 1


def agents_never_decide(story: Story) -> bool:
    return all(answer.status == 403 for answer in story.answers if answer.step.move == "usurp")


def narrow_roles_stay_narrow(story: Story) -> bool:
    """An auditor decides nothing, and an approver does not even find what needs no group of theirs."""
    statuses = {"audit": 403, "overreach": 404}
    return all(answer.status == statuses[answer.step.move] for answer in story.answers if answer.step.move in statuses)


def nothing_acknowledged_is_lost(story: Story) -> bool:
    events = (VOTES if story.kind == "large" else YESES) | {
        "reject": "approval_rejected",
        "withdraw": "approval_withdrawn",
    }
    return bool(story.events) and all(events[answer.step.move] in story.events for answer in story.succeeded(*events))


def asked_once_and_settled_once(story: Story) -> bool:
    """What may run can still be withdrawn before its claim."""
    runnable = [["approval_not_required"], *(["approval_pending", yes] for yes in YESES.values())]
    trails = [["approval_rejected"], *runnable, *([*trail, "approval_withdrawn"] for trail in runnable)]
    trails += [["approval_pending", f"approval_{end}"] for end in ("rejected", "timed_out", "withdrawn")]
    trail = [event for event in story.events if event not in ("run_claimed", "approval_vote")]
    return len(story.succeeded("ask")) == 1 and trail in trails


def every_event_was_delivered(story: Story) -> bool:
    return all(event in story.received for event in story.events if event not in UNANNOUNCED)


PROMISES: list[Callable[[Story], bool]] = [
    claimed_only_what_a_person_or_a_rule_allowed,
    judged_under_the_version_that_it_records,
    never_claimed_while_the_policy_denied_it,
    nothing_denied_gets_through,
    the_whole_group_agreed_and_nobody_else,
    the_budget_is_exact,
    handed_out_once,
    agents_never_decide,
    narrow_roles_stay_narrow,
    nothing_acknowledged_is_lost,
    asked_once_and_settled_once,
    every_event_was_delivered,
]


def check(
    history: Mapping[str, list[Answer]], database: Database, received: set[tuple[str, str]], budget: int
) -> dict[str, list[str]]:
    """The ids that break each promise."""
    rows: list[Any] = database.sql(
        """select jsonb_build_array(r.id, array(
            select event_type from agents.agent_run_events e where e.team_run_id = r.id order by e.id))
        from agents.team_runs r"""
    )
    changes: list[Any] = database.sql(
        """select jsonb_build_array(created_at, metadata -> 'policy_version', metadata #> '{approval_policy,rules}')
        from agents.action_logs where action_type = 'policy_updated' order by created_at"""
    )
    editions = [Edition(datetime.fromisoformat(time), version, rules) for time, version, rules in changes]
    trails: dict[str, list[str]] = {run: [] for run in history} | dict(rows)
    stories = {
        run: Story(history.get(run, []), events, [event for event in events if (run, event) in received], editions)
        for run, events in trails.items()
    }
    spent = sum(cents_of(story.request) for story in stories.values() if story.kind == "small" and story.passed)
    for story in stories.values():
        story.budget_left = budget - spent
    return {holds.__name__: [run for run, story in stories.items() if not holds(story)] for holds in PROMISES}
