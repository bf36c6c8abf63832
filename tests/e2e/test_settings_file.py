"""`lf export` and `lf apply`, policies in YAML, and the commands of a team."""

import json
import pty
from datetime import UTC, datetime, timedelta

import pytest
import yaml

from rig.lf import Lf

FILE = """\
# The shop's gate.
policy:
  approveOwn: true
  rules:
    - name: office hours  # a comment
      if:
        inputs.country: no
        inputs.at: 09:00
        inputs.cents: {le: 0.1000000000000000000001}
        inputs.line: echo ${HOME}
      then: allow
    - name: large refunds
      if: {inputs.cents: {gt: 10000}}
      then: ask
      approvers: finance
groups:
  - name: finance
    members: [ana]
workflows:
  - name: Weekly newsletter
assignments:
  - name: weekly
    workflow: Weekly newsletter
endpoints:
  - name: ops
    kind: webhook
    url: http://127.0.0.1:1/hook
    header_name: Authorization
    header_value: Bearer ${OPS_KEY}
agent_tokens:
  - name: mailer
    assignment: weekly
"""


@pytest.fixture
def file(tmp_path):
    def write(text=FILE, name="gate.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def lf(dev):
    return dev.lf.given(OPS_KEY="hush-hush")


def test_a_file_is_checked_applied_once_and_exported_for_another_workspace(dev, lf, file):
    refund = dev.agent.ask("Refund order A-17", inputs={"cents": 20000})
    checked = lf.run("apply", file(), "--check", status=1)
    for part in '+ group "finance"', 'rules."large refunds": is new', "1 of 1 requests would change", refund[:8]:
        assert part in checked
    assert dev.owner.items("~/groups") == []

    applied = lf.run("apply", file())
    assert applied.index('+ agent token "mailer"') < applied.index("shown only now") < applied.index("lf_agent_")
    assert "whsec_" in applied and "hush" not in applied + checked
    for again in lf.run("apply", file()), lf.run("apply", file(), "--check"):
        assert "Nothing to change" in again and "lf_agent_" not in again
    assert "which is not set, so it stays" in dev.lf.run("apply", file(), "--check")
    assert '- agent token "agent"' in lf.run("apply", file(), "--check", "--prune", status=1)

    exported = lf.run("export")
    assert "hush" not in exported and "header_value: ${OPS_HEADER_VALUE}" in exported
    assert "le: 0.1000000000000000000001" in exported
    # A reader of YAML 1.1, which takes a bare no for false and 09:00 for a number, reads the same.
    assert yaml.safe_load(exported) == lf.json("export")
    tests = yaml.safe_load(exported)["policy"]["rules"][0]["if"]
    assert [tests[f"inputs.{key}"] for key in ("country", "at", "line")] == ["no", "09:00", "echo ${HOME}"]

    made = Lf(DATABASE_URL=dev.ready["database_url"]).json(
        "admin", "create-workspace", "--handle=staging", "--owner=sam"
    )
    staging = lf.given(LF_TOKEN=made["owner_token"])
    assert "needs the variable OPS_HEADER_VALUE" in staging.run("apply", "-", stdin=exported, status=1)
    staging.given(OPS_HEADER_VALUE="other").run("apply", "-", stdin=exported)
    assert staging.run("export") == exported


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_both_files_work_as_people_save_them(dev, lf, file, encoding, line_end):
    lf.run("apply", file())
    assert "Nothing to change" in lf.run("apply", file(FILE.replace("\n", line_end), encoding=encoding), "--check")
    before = lf.run("policy", "show", "--bare")
    policy = file(FILE[FILE.index("  approveOwn") : FILE.index("groups:")].replace("\n", line_end), "p", encoding)
    lf.run("policy", "set", "{}")
    lf.run("policy", "test", policy)
    lf.run("policy", "set", f"@{policy}")
    assert lf.run("policy", "show", "--bare") == before


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("    members: [ana]", "    members: [ana]\n   oops: 1", "line 19: it is not YAML"),
        ("    members:", "    membres:", "line 18: groups[0].membres: unknown field"),
        ("then: ask", "then: maybe", 'line 14: policy: rule "large refunds"'),
        ("approveOwn: true", "approveOwn: yes", "line 3: policy: approval_policy.approveOwn must be true or false"),
        ("workflow: Weekly newsletter", "workflow: Daily", 'line 22: assignments[0] "weekly": there is no workflow'),
        ("  - name: weekly", "  - name: weekly\n    policy:\n      quorom: 2", "line 24: assignments[0]"),
        ("Bearer ${OPS_KEY}", "Bearer hush", 'line 29: endpoints[0] "ops": header_value is a secret'),
        ("${OPS_KEY}", "${LF_TOKEN}", "line 29: endpoints[0]"),
        ("workflows:", "groups: []\nworkflows:", "line 19: groups is given twice"),
        (FILE, "# nothing yet\n", "it is empty"),
        (FILE, "[]", "must hold keys"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_nothing_is_applied(dev, lf, file, old, new, error):
    said = lf.run("apply", file(FILE.replace(old, new)), "--prune", status=1)
    assert error in said and "hush" not in said
    assert len(dev.owner.items("~/action-logs")) == 1


def test_a_policys_mistake_is_named_with_its_line(dev, file):
    policy = file("# rules\nrules:\n  - name: a\n    if: {inputs.n: {gte: 1}}\n    then: ask\n", "policy.yml")
    dev.lf.run("workflow", "create", "w")
    for command in "policy set @{}", "policy test {}", "assignment create --workflow w --policy @{}":
        assert "line 4: " in dev.lf.run(*command.format(policy).split(), status=1)


def at_a_terminal(lf, *arguments, answer, meanwhile=lambda: None):
    keyboard, terminal = pty.openpty()
    with open(keyboard, "w") as keys, open(terminal) as stdin, lf.start(*arguments, stdin=stdin) as process:
        asked = ""
        while not asked.endswith("[y/N] ") and (character := process.stderr.read(1)):
            asked += character
        meanwhile()
        print(answer, file=keys, flush=True)
        return asked + "".join(process.communicate()), process.returncode


def test_a_plan_is_applied_only_if_it_is_confirmed_and_still_true(dev, lf, file):
    assert at_a_terminal(lf, "apply", file(), answer="n")[1] == 1
    version = json.loads(lf.run("--json", "apply", file(), "--check", status=1))["version"]
    for other in [file(FILE.replace("then: ask", "then: ask\n      quorum: 2"), "other.yaml")], [file(), "--prune"]:
        assert "changed after the plan" in lf.run("apply", *other, "--if-version", version, status=1)
    said, status = at_a_terminal(lf, "apply", file(), answer="y", meanwhile=lambda: dev.owner.invite("ana"))
    assert status == 1 and "changed after the plan" in said
    assert "changed after the plan" in lf.run("apply", file(), "--if-version", version, status=1)
    assert dev.owner.items("~/groups") == []
    version = json.loads(lf.run("--json", "apply", file(), "--check", status=1))["version"]
    assert at_a_terminal(lf, "apply", file(), "--if-version", version, answer="y")[1] == 0


def test_ci_applies_under_its_own_name_and_sees_no_request(dev, lf, file):
    asked = dev.agent.ask("Refund order A-17", inputs={"cents": 20000})
    ci = lf.given(LF_TOKEN=lf.json("settings-token", "create", "github")["token"], LF_AGENT_TOKEN="")
    checked = ci.run("apply", file(), "--check", status=1)
    assert "1 of 1 requests would change" in checked and "Refund" not in checked
    ci.run("apply", file())
    for command in ("approval", "inspect", asked), ("approval", "approve", asked), ("audit", "export"), ("pause",):
        assert "settings token can only" in ci.run(*command, status=1)
    assert 'the settings token "github"' in lf.run("action-log", "list").splitlines()[1]
    lf.run("settings-token", "revoke", "github")
    ci.run("export", status=1)


def test_commands_take_names_and_the_log_shows_handles(dev, lf, file):
    ana = dev.owner.invite("ana", "approver")
    lf.run("apply", file())
    lf.run("schedule", "create", "--assignment", "weekly", "--name", "friday")
    lf.run("approval", "grant-standing", "--workflow", "weekly newsletter", "--gate", "mail")
    lf.run("agent-token", "create", "hers", "--assignment", "weekly", "--on-behalf-of", "ana")
    asked = lf.json("approval", "request", "--action", "Send it", "--schedule", "friday")
    assert asked["workflow_title"] == "Weekly newsletter"
    assert asked["id"][:8] in lf.run("approval", "list", "--workflow", "Weekly newsletter")
    lf.run("endpoint", "disable", "ops")
    lf.run("agent-token", "revoke", "hers")
    log = lf.run("action-log", "list")
    assert ana.member_id()[:8] not in log and dev.ready["owner_id"][:8] not in log
    assert "approver" in lf.run("member", "list") and "co_owner" not in lf.run("member", "inspect", "ana")


def test_lf_warns_before_it_strands_a_request_and_a_deputy_helps_out(dev, lf, file):
    _, dee = dev.owner.invite("ana", "approver"), dev.owner.invite("dee", "approver")
    lf.run("apply", file())
    asked = dev.agent.ask("Refund order A-17", inputs={"cents": 20000})
    lf.run("group", "add", "finance", "dev")
    for command in "member remove ana", "member set-role ana auditor", "group remove finance ana":
        said, status = at_a_terminal(lf, *command.split(), answer="n")
        assert status == 1 and "strands 1 pending request" in said and f"{asked[:8]}  Refund order A-17" in said
    last_day = datetime.now(UTC) + timedelta(days=3)
    said = lf.run("deputy", "set", "ana", "dee", "--until", f"{last_day:%F}")
    assert said == f"dee votes for ana until {last_day + timedelta(days=1):%F} 00:00 UTC.\n"
    assert "Approved by dee for ana" in lf.given(LF_TOKEN=dee.token).run("approval", "approve", asked[:8])
    lf.run("deputy", "end", "ana")
    assert lf.json("deputy", "list")["items"] == []


def test_an_older_server_removes_a_member_as_before_and_is_told_to_upgrade_for_a_file(dev, lf, file, proxy):
    dev.owner.invite("ana")
    for route in "explain", "settings":
        proxy.add(route, (404, dev.owner.send("POST", "~/none").text), times=2)
    lf = lf.given(LF_URL=proxy.url)
    lf.run("member", "remove", "ana")
    assert proxy.count("explain") == 1 and len(dev.owner.items("~/members")) == 1
    for command in ["export"], ["apply", file()]:
        assert "knows no settings files: upgrade it" in lf.run(*command, status=1)
