import pytest

from chaos.checker import PROMISES
from chaos.run import run

# For each promise: a SQL function, a piece of its text, and what to put in its place. A fault must show
# however the calls interleave.
PLANTED = {
    "claimed_only_what_a_person_or_a_rule_allowed": ("agents.judge", "v_verdict.reason = 'not_gated'", "true"),
    "judged_under_the_version_that_it_records": ("agents.judgment_key", "p_policy.versions, ", ""),
    "never_claimed_while_the_policy_denied_it": ("agents.recheck", "not agents.needs_recheck(p_run)", "true"),
    "nothing_denied_gets_through": ("agents.judge", "if agents.denies(v_findings[1])", "if false"),
    "the_whole_group_agreed_and_nobody_else": ("agents.judge", "if p_run.rules @? '$[*].quorum'", "if false"),
    "the_budget_is_exact": ("agents.judge", "if p_charges and", "if false and"),
    "handed_out_once": ("agents_api.try_claim", "(v_run.claim_key = v_key) is not true", "v_run.started_at is null"),
    "agents_never_decide": ("agents.authenticate", "p_as = 'human' and", "false and"),
    "narrow_roles_stay_narrow": ("agents.reach_in", "<> 'approver'", "is not null"),
    "nothing_acknowledged_is_lost": ("agents.answer", "return agents.decide(", "return null; perform row("),
    "asked_once_and_settled_once": ("agents.decide", "'{}'));", "'{}')) from generate_series(1, 2);"),
    "every_event_was_delivered": ("agents.fan_out", "where p.id = any", "where e.id % 9 > 0 and p.id = any"),
}


def test_a_short_run_with_every_fault_keeps_every_promise(tmp_path):
    counts, violations = run(tmp_path, 400, seed=1)
    assert violations == {promise.__name__: [] for promise in PROMISES}
    assert len([name for name in counts if name.startswith("fault")]) == 11
    assert counts["ask: ok"] == 400 and counts["claim: ok"] > 100 and counts["retries"] > 0
    assert counts["approve: not_eligible"] > 5 and counts["spoil: denied"] > 5 and counts["countersign: ok"] > 20
    assert counts["deputize: ok"] > 10 and counts["audit: forbidden"] > 20 and counts["overreach: not_found"] > 20


@pytest.mark.parametrize("promise", [promise.__name__ for promise in PROMISES])
def test_the_checker_finds_a_fault_planted_against_each_promise(tmp_path, promise):
    function, piece, replacement = PLANTED[promise]

    def plant(database):
        named = "select pg_get_functiondef(oid) from pg_proc where pronamespace::regnamespace || '.' || proname = %s"
        [text] = [text for text in database.sql(named, function) if piece in text]
        database.sql(text.replace(piece, replacement))

    assert run(tmp_path, 30, seed=1, calm=True, plant=plant)[1][promise]
