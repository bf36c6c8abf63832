"""Rules and brakes as an owner and an agent meet them: through `lf`, the Python client and the manual."""

import codecs
import json
import re
import signal
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pytest

from lf_gate import ApiError, Rejected, TimedOut, gated
from rig.processes import ROOT, eventually

MANUAL = (ROOT / "docs/guides/rules.md").read_text()
NAMES = "refunds", "places", "email", "customers"
RECIPES = dict(zip(NAMES, re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL), strict=True))


def refund(cents, **more):
    return {"gate_kind": "refund", "inputs": {"cents": cents, **more}}


def write(path):
    return {"gate_kind": "write_file", "inputs": {"path": path}, "context": {"cwd": "/srv/app"}}


def fetch(url):
    return {"gate_kind": "fetch", "inputs": {"url": url}}


def mail(*to, **more):
    return {"gate_kind": "send_email", "inputs": {"to": to, **more}}


CASES = {
    "refunds": {"allow": [refund("49.90")], "ask": [refund(5001), refund("1e3")], "deny": [refund(-1)]},
    "places": {
        "allow": [write("/srv/app/a.txt"), write("src/../a.txt"), fetch("https://eu.example.org/v1")],
        "ask": [write("/srv/app/../../etc/passwd"), fetch("https://api.example.com@evil.test")],
        "deny": [write("/srv/app/.git/config"), write("src/../.GIT/hooks/pre-push")],
    },
    "customers": {"allow": [refund(5000, customer="C-1")], "ask": [refund(5000), refund(5001, customer="C-1")]},
    "email": {
        "allow": [mail("a@example.com", "B <b.c@example.com>", subject="Hello", cc=[])],
        "ask": [
            mail(),
            mail("a@example.com", "x@evil.test"),
            mail("x@evil.test, a@example.com"),
            mail("a@example.com.evil.test"),
            *(mail("a@example.com", **{key: ["x@evil.test"]}) for key in ("cc", "bcc", "Bcc")),
        ],
    },
}


@pytest.fixture
def finance(dev):
    members = [dev.owner.invite(handle) for handle in ("first", "second")]
    dev.lf.run("group", "create", "finance", "first", "second")
    return members


@pytest.fixture
def saved(tmp_path):
    def saved(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return saved


@pytest.fixture
def pay(proxy, dev):
    def pay(**options):
        return gated("Pay", kind="refund", url=proxy.url, token=dev.agent.token, **options)(lambda cents: cents)

    return pay


@pytest.mark.parametrize("recipe", RECIPES)
def test_each_recipe_does_what_the_manual_says(dev, finance, saved, recipe):
    cases = [ask | {"expect": outcome} for outcome, asks in CASES[recipe].items() for ask in asks]
    report = dev.lf.run(
        "policy", "test", saved("policy", RECIPES[recipe]), "--cases", saved("cases", json.dumps(cases))
    )
    assert f"{len(cases)} of {len(cases)} cases pass" in report


def test_a_case_that_fails_is_named_and_fails_the_command(dev, finance, saved):
    [examples] = re.findall(r"```jsonl\n(.*?)```", MANUAL, re.DOTALL)
    test = "policy", "test", saved("policy", RECIPES["refunds"]), "--cases"
    as_windows_saves_it = codecs.BOM_UTF8 + (examples * 120).replace("\n", "\r\n").encode()
    assert "240 of 240" in dev.lf.run(*test, saved("cases", as_windows_saves_it))
    for change, cause in [
        (("1200", "9999"), "FAILED a late parcel: expected allow, got ask"),
        (('"large refunds"', '"other"'), 'The rule "other" does not apply'),
    ]:
        assert cause in dev.lf.run(*test, saved("cases", examples.replace(*change)), status=1)
    assert "case 1: unknown field `input`" in dev.lf.run(
        *test, saved("cases", examples.replace("inputs", "input")), status=2
    )


def test_a_replay_and_a_dry_run_say_what_would_happen(dev, finance, saved):
    asked = [dev.agent.ask("Refund \x1b[2J", **refund(cents)) for cents in (10, 20, 30, 9000, 200_000)]
    dev.owner.decide(asked[0], "rejected")
    report = dev.lf.run("policy", "test", draft := saved("policy", RECIPES["refunds"]), "--since=30d")
    assert [one[:8] in report for one in asked] == [True, True, True, False, True] and "\x1b" not in report
    assert "3 from ask to allow" in report and "saves 2" in report and "1 that a person rejected" in report
    assert dev.lf.json("policy", "show")["approval_policy"] == {}

    dev.lf.run("policy", "set", f"@{draft}")
    undone = dev.lf.run("policy", "test", saved("none", "{}"), "--since=30d", f"--baseline={draft}")
    assert "3 from allow to ask" in undone
    explained = dev.lf.run("policy", "explain", "--kind=refund", '--inputs={"cents": 250000}')
    assert "large refunds" in explained and "250000" in explained and "first, second" in explained
    dev.lf.run("policy", "set", '{"rules": [{"name": "n", "if": {"agent": "a&b"}, "then": "deny"}]}')
    assert dev.lf.json("policy", "explain", "--agent=a&b")["outcome"] == "deny"


def test_warnings_are_shown_when_a_policy_is_tried_or_set(dev, saved):
    dev.agent.ask(gate_kind="sql", inputs={"query": "select 1"})
    conditions = {"inputs.cents": {"gt": 100, "lt": 0}, "inputs.qeury": {"matches": "^select"}}
    draft = saved("policy", json.dumps({"rules": [{"name": "slips\u202e", "if": conditions, "then": "ask"}]}))
    tried = dev.lf.run("policy", "test", draft)
    assert tried.count('Warning: the rule "slips') == 4 and "No replayed request had inputs.qeury" in tried
    _, stored = dev.lf.start("policy", "set", f"@{draft}").communicate()
    assert stored.count('Warning: the rule "slips') == 2 and "\u202e" not in tried + stored
    assert len(dev.lf.json("policy", "set", f"@{draft}")["warnings"]) == 2


def test_a_budget_says_what_is_left_and_an_observed_rule_what_it_would_have_done(dev):
    policy = json.loads(RECIPES["customers"])
    policy["rules"][1]["if"]["time"] = {"hours": "00:00-24:00"}
    dev.lf.run("policy", "set", json.dumps(policy))
    asked = [dev.agent.ask(**refund(4000, customer="C-1")) for _ in range(3)]
    explain = "policy", "explain", "--kind=refund", '--inputs={"cents": 1, "customer": "c-1"}'
    for shown in dev.lf.run("approval", "inspect", asked[-1]), dev.lf.run(*explain):
        assert "8000 used and 2000 left before this request, and more frees up at" in shown and "weekends" in shown
    assert re.search(r"weekends +3 would wait +2 passed, 1 pending", dev.lf.run("approval", "stats"))


def test_a_policy_that_is_shown_bare_can_be_set_again_to_the_digit(dev):
    rule = {"name": "n", "if": {"inputs.account": 2**53 + 1}, "then": "deny", "reason": "a\u202eb"}
    dev.lf.run("policy", "set", json.dumps({"rules": [rule]}))
    shown = dev.lf.run("policy", "show", "--bare")
    assert json.loads(shown) == {"rules": [rule]} and "\u202e" not in shown
    dev.lf.run("policy", "set", shown)
    assert dev.lf.json("policy", "explain", f'--inputs={{"account": {2**53 + 1}}}')["outcome"] == "deny"


def test_the_schema_takes_what_the_server_takes_and_flags_slips(dev, finance):
    schema = json.loads(dev.lf.run("policy", "schema"))
    assert schema == dev.owner.http.get("/policy.schema.json").json()
    jsonschema.Draft202012Validator.check_schema(schema)
    rule = {"name": "n", "if": {"inputs.a": None}, "then": "ask"}
    good = [*map(json.loads, RECIPES.values()), {"$schema": dev.url, "maxPending": 1, "rules": [rule]}]
    slips = (
        {"then": "block"},
        {"if": {"input.a": 1}},
        {"if": {"inputs.a": {"gte": 1}}},
        {"budget": {"max": 1, "hours": 1}},
        {"only": ["a"]},
        {"observe": "yes"},
        {"if": {"inputs.a": {"within": []}}},
        {"if": {"time": {"zone": "UTC"}}},
        {"if": {"time": {"days": ["saturday"]}}},
    )
    bad = [{"rule": []}, {"quorum": None}, {"validMinutes": 0}, *({"rules": [rule | slip]} for slip in slips)]
    for policy in good + bad:
        is_taken = dev.owner.send("PUT", "~/policy", {"approval_policy": policy}).is_success
        assert jsonschema.Draft202012Validator(schema).is_valid(policy) == is_taken == (policy in good), policy


def test_groups_and_tokens_are_managed_by_name(dev, finance, receiver):
    dev.lf.run("group", "add", "finance", "dev")
    dev.lf.run("group", "remove", "finance", "second")
    dev.lf.run("group", "rename", "finance", "money")
    assert "dev, first" in dev.lf.run("group", "list")
    endpoint = dev.lf.json("endpoint", "create", "webhook", receiver.url, "--group=money")
    assert "endpoint" in dev.lf.run("group", "delete", "money", status=1)
    assert dev.lf.json("endpoint", "update", endpoint["id"], "--events=approval_pending")["group_id"]
    dev.lf.run("endpoint", "update", endpoint["id"], "--no-group")
    dev.lf.run("group", "delete", "money")

    dev.lf.run("policy", "set", '{"preventSelfApproval": true}')
    token = dev.lf.json("agent-token", "create", "mine", "--on-behalf-of=dev")
    asked = dev.lf.given(LF_AGENT_TOKEN=token["token"]).json("approval", "request", "--action=Pay")["id"]
    assert "on your behalf" in dev.lf.run("approval", "approve", asked, status=1)
    assert "withdrew 1" in dev.lf.run("agent-token", "revoke", token["id"], "--withdraw")


def test_both_clients_hear_why_a_rule_denied_them(dev, finance, pay):
    dev.lf.run("policy", "set", RECIPES["refunds"])
    assert pay()(100) == 100
    with pytest.raises(Rejected) as denial:
        pay()(-1)
    assert denial.value.reason == "That would be a charge."
    rule = {"name": "no echo", "if": {"inputs.command": {"runs": "echo"}}, "then": "deny"}
    dev.lf.run("policy", "set", json.dumps({"rules": [rule]}))
    assert 'the rule "no echo"' in dev.lf.run("gate", "--action=Look", "--", "echo", "hello", status=120)


def test_neither_client_retries_too_many_pending(dev, proxy, pay):
    dev.lf.run("policy", "set", '{"maxPending": 1}')
    dev.agent.ask()
    with pytest.raises(ApiError) as refusal:
        pay()(1)
    assert (refusal.value.status, refusal.value.code) == (429, "too_many_pending")
    assert "maxPending" in dev.lf.given(LF_URL=proxy.url).run("gate", "--action=Look", "--", "true", status=119)
    assert proxy.count("ask") == 2


@pytest.fixture
def paused(dev):
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    assert "paused by dev" in dev.lf.run("pause", "--reason=A leak")


def test_resuming_says_how_many_runs_it_lets_go(dev, paused):
    dev.agent.ask(), dev.agent.ask(), dev.agent.ask(needs_person=True)
    assert "That lets 2 waiting runs go" in dev.lf.run("resume")


def test_both_clients_wait_out_a_pause(dev, proxy, pay, paused):
    shell = dev.lf.given(LF_URL=proxy.url).start("gate", "--action=Look", "--patience=0", "--", "echo", "ran")
    with ThreadPoolExecutor() as pool:
        payment = pool.submit(pay(), 7)
        eventually(lambda: len({call.path for call in proxy.posts if call.path.endswith("/claim")}) == 2)
        eventually(lambda: proxy.count("claim") >= 4)
        has_waited = not payment.done() and shell.poll() is None
        dev.lf.run("resume")
        assert (has_waited, payment.result()) == (True, 7)
    output, errors = shell.communicate()
    assert (shell.returncode, output, errors.count("paused")) == (0, "ran\n", 1)


def test_a_client_that_stops_waiting_out_a_pause_leaves_nothing_to_claim(dev, proxy, pay, paused):
    shell = dev.lf.given(LF_URL=proxy.url).start("gate", "--action=Look", "--", "true")
    eventually(lambda: proxy.count("claim") >= 2)
    shell.send_signal(signal.SIGTERM)
    shell.communicate()
    with pytest.raises(TimedOut, match="paused"):
        pay(timeout=0.5)(1)
    assert [one["approval_status"] for one in dev.owner.items("/v1/approvals?status=all")] == ["withdrawn"] * 2


def test_a_server_without_the_new_routes_is_called_old(dev, proxy):
    no_route = dev.owner.send("POST", "~/none").text
    proxy.add("pause", (404, no_route))
    assert "may be older" in dev.lf.given(LF_URL=proxy.url).run("pause", status=1)


def test_a_missing_object_is_not_blamed_on_the_servers_age(dev):
    error = dev.lf.run("approval", "inspect", "00000000-0000-4000-8000-000000000000", status=1)
    assert "lf whoami" in error and "older" not in error
