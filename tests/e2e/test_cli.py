import codecs
import csv
import io
import json
import os
import pty
import re
import stat
from contextlib import suppress

import psycopg
import pytest

from rig.lf import Lf
from rig.postgres import sql
from rig.processes import eventually


def stored(dev, approval_id):
    """The request's row and its event types, as Postgres has them."""
    url = dev.ready["database_url"]
    [row] = sql(url, "select to_jsonb(r) from agents.team_runs r where id = %s", approval_id)
    return row, sql(
        url, "select event_type from agents.agent_run_events where team_run_id = %s order by id", approval_id
    )


def all_shown(terminal):
    """A terminal hands over its text in pieces, and fails once its other end is closed and nothing is left."""
    shown = b""
    with open(terminal, "rb", buffering=0) as screen, suppress(OSError):
        while piece := screen.read(4096):
            shown += piece
    return shown


@pytest.mark.smoke
def test_approve_queues_the_run_with_its_original_inputs(dev):
    asked = dev.lf.json("approval", "request", "--action=Post", '--inputs={"topic": "news"}', "--detached=true")["id"]
    assert asked[:8] in dev.lf.run("approval", "list", "--status", "pending")
    assert "Approved by dev" in dev.lf.run("approval", "approve", asked[:8])
    row, events = stored(dev, asked)
    assert (row["approval_status"], events) == ("approved", ["approval_pending", "approval_granted"])
    assert row["metadata"]["decision_at"] and row["metadata"]["decision_by_lenser_id"] == dev.ready["owner_id"]
    assert json.loads(dev.lf.run("approval", "claim")) == {"topic": "news"}
    assert "failed" in dev.lf.run("approval", "finish", asked[:8], "--error", "it broke")


@pytest.mark.smoke
def test_reject_fails_the_run_and_its_workflow_run(dev):
    asked = dev.agent.ask(workflow_run_id=dev.ready["owner_id"])
    dev.lf.run("approval", "reject", asked, "--reason", "Not today — holiday")
    row, events = stored(dev, asked)
    assert (row["approval_status"], row["status"], events[1:]) == ("rejected", "failed", ["approval_rejected"])
    assert row["metadata"]["decision_reason"] == "Not today — holiday"
    assert sql(dev.ready["database_url"], "select status from lenses.workflow_runs") == ["failed"]
    assert "Not today — holiday" in dev.lf.run("approval", "audit", asked)


@pytest.mark.smoke
def test_modify_overrides_a_schedules_template(dev):
    workflow = dev.lf.json("workflow", "create", "Daily")["id"]
    assignment = dev.lf.json("assignment", "create", "--workflow", workflow[:8])["id"]
    template = '--inputs-template={"topic": "stale", "words": 9}'
    schedule = dev.lf.json("schedule", "create", "--assignment", assignment[:8], template)["id"]
    asked = dev.lf.json("approval", "request", "--action=Post", "--schedule", schedule[:8])["id"]
    dev.lf.run("approval", "approve", asked, "--modifications", '{"inputs": {"topic": "fresh"}}')
    row, events = stored(dev, asked)
    assert row["metadata"]["decision_modifications"] == {"inputs": {"topic": "fresh"}}
    assert events[1:] == ["approval_modified"]
    assert dev.agent.post("/v1/claims")["effective_inputs"] == {"topic": "fresh", "words": 9}


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_a_file_saved_on_windows_reads_like_a_clean_one(dev, tmp_path, mark, encoding):
    (tmp_path / "in.json").write_bytes(mark + '{\r\n  "to": "Zoë 😀"\r\n}\r\n'.encode(encoding))
    assert dev.lf.json("approval", "request", "--action=Mail", f"--inputs=@{tmp_path}/in.json")["inputs"] == {
        "to": "Zoë 😀"
    }


def test_a_file_in_another_encoding_is_refused_and_never_guessed_at(dev, tmp_path):
    (tmp_path / "in.json").write_bytes('{"to": "Zoë"}'.encode("cp1252"))
    assert "UTF-8" in dev.lf.run("approval", "request", "--action=Mail", f"--inputs=@{tmp_path}/in.json", status=2)


def test_numbers_keep_their_digits_on_the_way_through(dev):
    number = "0.12345678901234567890123"
    asked = dev.lf.json("approval", "request", "--action=Pay", "--inputs=-", stdin=f'{{"a": {number}}}')["id"]
    assert number in dev.lf.run("approval", "inspect", asked) and number in dev.lf.run(
        "approval", "inspect", asked, "--json"
    )


def test_other_peoples_text_never_reaches_the_terminal_as_control_codes(dev):
    hostile = "a\x1b[2J\x9b\r\x07\u202e"
    workflow = dev.owner.post("~/workflows", title=hostile)["id"]
    names = dict.fromkeys(["gate_kind", "requester_agent_id", "action_target"], hostile)
    asked = dev.agent.ask(hostile, inputs={hostile: hostile}, workflow_id=workflow, **names)
    outputs = [
        dev.lf.run("approval", "reject", asked, "--reason", hostile),
        dev.lf.run("approval", "claim", asked, status=1),
    ]
    commands = f"approval list --status=all|approval inspect {asked}|approval audit {asked}|approval stats"
    for command in f"{commands}|workflow list|action-log list|audit export".split("|"):
        outputs += [dev.lf.run(*command.split()), dev.lf.run(*command.split(), "--json")]
    for output in outputs:
        assert re.search("001[bB]", output) and not set(output) & set(hostile[1:]) - set("[2J")


def test_errors_say_what_to_do_next(dev):
    asked = dev.agent.ask()
    for lf, arguments, advice in [
        (Lf(), ["approval", "list"], "lf login"),
        (Lf(LF_URL="http://127.0.0.1:1", LF_TOKEN="x"), ["approval", "list"], "LF_URL"),
        (Lf(LF_URL=dev.url, LF_TOKEN="x"), ["approval", "list"], "lf login"),
        (Lf(LF_URL=dev.url), ["approval", "request", "--action=x"], "lf agent-token create"),
        (Lf(), ["migrate"], "DATABASE_URL"),
        (Lf(), ["login", dev.url], "no token was given"),
        (dev.lf, ["approval", "approve", asked, "0000000000"], "nothing was decided"),
        (dev.lf, ["approval", "approve", ""], "list them"),
        (dev.lf, ["approval", "inspect", "ID"], "list them"),
        (dev.lf, ["approval", "approve", asked, '--modifications={"topic": 1}'], '{"inputs"'),
    ]:
        assert advice in lf.run(*arguments, status=1)
    assert "put @ in front" in dev.lf.run("policy", "set", __file__, status=2)
    assert "it is empty" in dev.lf.run("policy", "set", "-", status=2)
    assert "lf endpoint enable" in dev.lf.run("delivery", "replay", "--since=1h")


def test_a_prefix_that_fits_two_requests_decides_neither(dev):
    first_digits = [dev.agent.ask()[0] for _ in range(17)]
    assert "more than one" in dev.lf.run("approval", "approve", max(first_digits, key=first_digits.count), status=1)
    assert len(dev.owner.items("/v1/approvals")) == 17


@pytest.mark.parametrize("given", ["", "%", "_", "a&prefix=b", "../me"])
def test_text_that_is_no_start_of_an_id_decides_nothing(dev, given):
    dev.agent.ask()
    assert "list them" in dev.lf.run("approval", "approve", given, status=1)
    assert len(dev.owner.items("/v1/approvals")) == 1


def test_a_saved_login_is_private_and_goes_only_to_its_own_server(dev, receiver, tmp_path):
    lf = Lf(XDG_CONFIG_HOME=str(tmp_path))
    lf.run("login", dev.url, stdin=f"{dev.owner.token}\n")
    assert stat.S_IMODE((tmp_path / "lf/credentials.json").stat().st_mode) == 0o600
    assert lf.json("whoami")["name"] == "dev"
    lf.given(LF_URL=receiver.url).run("whoami", status=1)
    assert receiver.posts == []
    lf.run("logout")
    assert "lf login" in lf.run("whoami", status=1)


def test_two_people_reach_a_quorum_in_bulk(dev, tmp_path):
    second = Lf(XDG_CONFIG_HOME=str(tmp_path))
    second.run("login", dev.url, "--invitation", dev.lf.json("invitation", "create")["code"], "--handle", "second")
    dev.lf.run("policy", "set", '{"quorum": 2}')
    ids = [dev.agent.ask(), dev.agent.ask()]
    assert dev.lf.run("approval", "approve", *ids).count("needs 1 more") == 2
    assert "dev approves it as asked" in second.run("approval", "inspect", ids[0])
    assert [len(lf.json("approval", "list", "--awaiting-me")["items"]) for lf in (dev.lf, second)] == [0, 2]
    dev.lf.run("approval", "withdraw", ids[1])
    assert "1 of 2 could not be decided" in second.run("approval", "approve", *ids, status=1)
    assert dev.owner.read(ids[0])["approval_status"] == "approved"
    assert "quorum" in dev.lf.run("member", "remove", "second", status=1)


def test_a_standing_approval_is_granted_explained_used_and_revoked(dev):
    workflow = dev.lf.json("workflow", "create", "Refunds")["id"]
    question = ["--workflow", workflow, "--kind=refund"]
    assert re.search(r"Gated +yes.*Layer +default.*Deadline", dev.lf.run("policy", "explain", *question), re.DOTALL)
    grant = dev.lf.json("approval", "grant-standing", "--workflow", workflow, "--gate=refund", "--max-uses=3")["id"]
    assert dev.lf.json("policy", "explain", *question)["standing_approval_id"] == grant
    asked = dev.lf.json("approval", "request", "--action=Refund", "--wait", *question)["id"]
    assert re.search(r"active +Refunds +refund +dev +1 +2 ", dev.lf.run("approval", "list-standing"))
    assert "given ahead" in dev.lf.run("approval", "audit", asked)
    dev.lf.run("approval", "revoke-standing", grant[:8])
    assert re.search(r"Refunds +1 +0 +0 +0 +0 +1 ", dev.lf.run("approval", "stats"))


def test_setting_a_policy_keeps_the_spending_limit(dev):
    dev.lf.run("policy", "set", "--spending-limit=10")
    assert dev.lf.json("policy", "set", '{"requiresApproval": false}')["spending_limit_credits"] == 10
    assert dev.lf.json("policy", "set", "--no-spending-limit")["approval_policy"] == {"requiresApproval": False}


def test_a_webhooks_header_is_given_replaced_and_removed_and_no_output_or_log_holds_its_value(dev, receiver):
    def sent():
        count = len(receiver.posts)
        dev.lf.run("endpoint", "test", endpoint)
        [post] = eventually(lambda: receiver.posts[count:])
        return {name: value for name, value in post.headers.items() if "hush" in value}

    said = dev.lf.run("endpoint", "create", "webhook", receiver.url, "--header=Authorization", stdin="Bearer hush\n")
    endpoint = dev.owner.items("~/endpoints")[0]["id"]
    assert sent() == {"authorization": "Bearer hush"}
    said += dev.lf.run("endpoint", "update", endpoint, "--header", "X-Api-Key: hush:2")
    assert sent() == {"x-api-key": "hush:2"}
    said += dev.lf.given(LF_ENDPOINT_HEADER_VALUE="hush 3").run("endpoint", "update", endpoint, "--header=X-Key")
    said += dev.lf.run("endpoint", "update", endpoint, "--events=approval_pending")
    assert sent() == {"x-key": "hush 3"} and "X-Key" in dev.lf.run("endpoint", "inspect", endpoint)
    for header, cause in [
        ("X-Key", "LF_ENDPOINT_HEADER_VALUE"),
        ("X-Key hush: a", "header_name"),
        ("Host: hush", "Host"),
    ]:
        said += (refusal := dev.lf.run("endpoint", "update", endpoint, "--header", header, status=1))
        assert cause in refusal
    said += dev.lf.run("endpoint", "update", endpoint, "--no-header")
    assert sent() == {} and "hush" not in said + dev.log.read_text()


def test_an_endpoint_is_tested_disabled_replayed_and_deleted(dev, receiver):
    endpoint = dev.lf.json("endpoint", "create", "webhook", receiver.url, "--events=approval_pending")["id"][:8]
    test = dev.lf.json("endpoint", "test", endpoint)["id"]
    eventually(lambda: re.search("delivered +200", dev.lf.run("delivery", "inspect", test)))
    dev.lf.run("endpoint", "disable", endpoint)
    dev.agent.ask()
    assert "failed (endpoint_disabled)" in dev.lf.run("delivery", "list", "--status=failed")
    dev.lf.run("endpoint", "enable", endpoint)
    assert dev.lf.json("delivery", "replay", "--since=1h")["replayed"] == 1
    dev.lf.run("delivery", "replay", test)
    eventually(lambda: len(receiver.posts) == 3)
    assert sorted(post.json["event"] for post in receiver.posts) == [
        "approval_pending",
        "endpoint_test",
        "endpoint_test",
    ]
    dev.lf.run("endpoint", "delete", endpoint)
    assert dev.lf.json("endpoint", "list")["items"] == []


def test_an_agent_token_works_until_it_is_revoked(dev):
    token = dev.lf.json("agent-token", "create", "bot")
    agent = Lf(LF_URL=dev.url, LF_AGENT_TOKEN=token["token"])
    agent.run("approval", "request", "--action=x")
    dev.lf.run("agent-token", "revoke", token["id"][:8])
    assert "revoked" in agent.run("approval", "request", "--action=x", status=1)


def test_the_export_holds_every_event_and_no_formula(dev, tmp_path):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "＝1"]
    actions = [*formulas, 'a,"b";=1\nc', *map(str, range(200))]
    for action in actions:
        dev.agent.ask(action)
    assert [json.loads(line)["requested_action"] for line in dev.lf.run("audit", "export").splitlines()] == actions

    ours, theirs = pty.openpty()
    dev.lf.given(TERM="xterm").run("audit", "export", "--format=csv", "-o", tmp_path / "out.csv", stderr=theirs)
    os.close(theirs)
    assert b"208 events exported" in all_shown(ours)
    rows = csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text(), newline=""))
    assert [row["requested_action"] for row in rows] == [f"'{cell}" for cell in formulas] + actions[len(formulas) :]


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completions_know_the_commands(shell):
    assert "grant-standing" in Lf().run("completions", shell)


def test_an_export_goes_on_from_its_cursor_file_and_skips_nothing(dev, tmp_path):
    def export(*flags, lf=dev.lf, **options):
        return lf.run("audit", "export", "--cursor-file=place", *flags, cwd=tmp_path, **options)

    def exported():
        return [(event["team_run_id"], event["event_type"]) for event in map(json.loads, export().splitlines())]

    assert exported() == []
    first, second = dev.agent.ask(), dev.agent.ask()
    assert exported() == [(first, "approval_pending"), (second, "approval_pending")]
    with psycopg.connect(dev.ready["database_url"]) as late:
        late.execute("select set_config('app.lenser_id', %s, true)", [dev.ready["owner_id"]])
        late.execute("select fn_decide_approval(%s, 'rejected')", [first])
        dev.owner.decide(second)
        assert (exported(), exported()) == ([(second, "approval_granted")], [])
    assert "earlier export" in export("-o", "place", status=1)
    assert "cannot write" in export("-o", "missing/events", status=1)
    assert (exported(), exported()) == ([(first, "approval_rejected")], [])
    dev.agent.claim(second)
    assert ["run_claimed" in line for line in export("--format=csv").splitlines()] == [True]

    other = Lf(DATABASE_URL=dev.ready["database_url"]).json("admin", "create-workspace", "--handle=b", "--owner=b")
    assert "another workspace" in export(lf=dev.lf.given(LF_TOKEN=other["owner_token"]), status=1)


def test_an_export_from_a_server_without_resume_cursors_works_but_keeps_no_place(dev, receiver, tmp_path):
    me, page = json.dumps(dev.owner.get("/v1/me")), '{"items": [], "next_cursor": null}'
    receiver.answer = lambda call: (200, me if call.path == "/v1/me" else page)
    lf = dev.lf.given(LF_URL=receiver.url)
    assert lf.run("audit", "export") == ""
    assert "upgrade" in lf.run("audit", "export", "--cursor-file", tmp_path / "place", status=1)


def test_a_table_previews_the_inputs_and_json_only_when_asked(dev, proxy):
    dev.agent.ask("Refund", inputs={"order": "A-1\x1b[2J", "cents": 120})
    assert "order: A-1<U+001B>[2J · cents: 120" in dev.lf.run("approval", "list", "--order=deadline")
    assert "A-1" not in dev.lf.run("approval", "list", "--json")
    assert "A-1" in dev.lf.run("approval", "list", "--json", "--preview")
    as_released = {"status": 422, "code": "invalid_value", "detail": "preview: unknown field `preview`"}
    proxy.add("approvals", (422, json.dumps(as_released)))
    assert "Refund" in dev.lf.given(LF_URL=proxy.url).run("approval", "list") and proxy.count("approvals") == 2


def test_inspect_keeps_the_agents_order_and_names_the_token(dev):
    asked = dev.agent.ask(inputs={"to": "❤️", "subject": {"b": 1, "a": 2}, "cc": 3}, requester_agent_id="the boss")
    dev.owner.modify(asked, cc=4)
    shown = dev.lf.run("approval", "inspect", asked)
    assert re.findall(r'"(\w+)":', shown) == ["to", "subject", "b", "a", "cc"] * 2 and "❤️" in shown
    assert re.search(r"by agent\nCalls itself +the boss", shown)


def test_an_edit_that_adds_a_field_says_so(dev):
    def complaint(edit):
        asked = dev.agent.ask(inputs={"subject": "a", "to": {"name": "b"}})
        return dev.lf.start(
            "approval", "approve", asked, "--modifications", json.dumps({"inputs": edit})
        ).communicate()[1]

    assert "adds inputs.to.nme, inputs.topic, which" in complaint({"to": {"nme": 1}, "topic": 2, "gone": None})
    assert complaint({"subject": "c", "to": {"name": None}}) == ""
