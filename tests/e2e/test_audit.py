"""`lf audit`, as an auditor uses it."""

import csv
import io
import json
import runpy
import subprocess
from base64 import b64decode

import psycopg
import pytest
from cryptography.exceptions import InvalidSignature
from pymerkle import InmemoryTree

from rig.lf import Dev, Lf
from rig.postgres import sql
from rig.processes import ROOT, eventually

PYTHON_VERIFIER = runpy.run_path(str(ROOT / "examples/verify_log.py"))
QUERY = '{"query": "delete from orders where note = \'=é😀\\u007f\'", "limit": 0.10000000000000000000010}'


@pytest.fixture
def key(dev, tmp_path):
    return Lf().run("admin", "audit-key", "--file", tmp_path / "dev/audit.key").strip()


@pytest.fixture
def voted(dev):
    """A query that two people have edited and approved, and that has run."""
    ana = dev.owner.invite("ana")
    rule = {"name": "writes", "if": {"gate_kind": "write_query"}, "then": "ask", "quorum": 2}
    dev.lf.run("policy", "set", json.dumps({"requiresApproval": False, "rules": [rule]}))
    ask = f'{{"requested_action": "Call write_query", "gate_kind": "write_query", "inputs": {QUERY}}}'
    headers = {"authorization": f"Bearer {dev.agent.token}"}
    asked = dev.agent.http.post("/v1/approvals", content=ask, headers=headers).json()["id"]
    for person in ana, dev.owner:
        person.decide(asked, "modified", modifications={"inputs": {"dry_run": True}}, reason="Checked; ana: rejected")
    dev.agent.claim(asked)
    dev.lf.run("approval", "finish", asked, "--result", '{"rows": 3}')
    return asked


def sealed(lf):
    """The report, once all is sealed."""

    def report():
        output, _ = lf.start("audit", "verify", "--json").communicate()
        return output and not json.loads(output)["unsealed"] and json.loads(output)

    return eventually(report)


def test_the_export_of_requests_has_a_column_for_each_thing_that_an_auditor_asks(dev, voted):
    allowed = dev.owner.agent("mailer").ask("=1+1")

    def rows(*flags):
        text = dev.lf.run("audit", "export", "--requests", "--format=csv", *flags)
        return list(csv.DictReader(io.StringIO(text, newline="")))

    other, row = rows()
    assert (other["id"], other["requested_action"], other["approved_by"]) == (allowed, "'=1+1", "")
    assert json.loads(row["inputs"]) == json.loads(QUERY) and "0.10000000000000000000010" in row["inputs"]
    assert json.loads(row["approved_inputs"]) == json.loads(QUERY) | {"dry_run": True}
    assert (row["agent"], row["rules"], row["approved_by"]) == (
        "agent",
        "writes (ask); writes (ask, at the edit)",
        "ana; dev",
    )
    assert row["votes"].startswith("ana: edited at 20") and row["votes"].endswith('Z "Checked; ana: rejected"')
    assert (row["status"], row["result"]) == ("completed", '{"rows": 3}')
    assert row["policy_version"] == dev.owner.get("~/policy")["policy_version"]
    assert row["created_at"] < row["decided_at"] < row["started_at"] < row["completed_at"]

    for flags, ids in [
        (["--by=ana"], [voted]),
        (["--agent=mailer"], [allowed]),
        (["--until", other["created_at"]], [voted]),
    ]:
        assert [row["id"] for row in rows(*flags)] == ids
        assert [one["id"] for one in dev.lf.json("approval", "list", "--status=all", *flags)["items"]] == ids
        assert {json.loads(line)["team_run_id"] for line in dev.lf.run("audit", "export", *flags).splitlines()} == {
            *ids
        }
    assert "cannot be used with" in dev.lf.run("audit", "export", "--by=ana", "--cursor-file=place", status=2)

    dev.lf.run("policy", "set", "{}")
    assert '"name": "writes"' in dev.lf.run("approval", "policy", voted[:8])
    assert 'Result\n{\n  "rows": 3\n}' in dev.lf.run("approval", "inspect", voted)


def test_the_action_log_is_exported_from_a_cursor_of_its_own(dev, tmp_path):
    def export(*flags, **options):
        return dev.lf.run("audit", "export", "--cursor-file", tmp_path / "place", *flags, **options)

    assert [json.loads(line)["action_type"] for line in export("--actions").splitlines()] == ["workspace_created"]
    dev.lf.run("group", "create", "dba", "dev")
    [row] = csv.reader(io.StringIO(export("--actions", "--format=csv")))
    assert row[2:5] == ["group_created", "dev", "dba"] and '"members": ["dev"]' in row[5]
    assert export("--actions") == "" and "the cursor of the action log" in export(status=1)


@pytest.mark.smoke
def test_a_voters_name_that_is_changed_in_a_dump_is_found(keep, dev, voted, key, postgres, tmp_path):
    report = sealed(dev.lf)
    assert (report["differences"], report["requests"], report["key"]) == ([], 1, key)
    assert "The record is as it was sealed." in dev.lf.run("audit", "verify", "--key", key)

    dump = subprocess.run(
        [postgres.programs / "pg_dump", "--no-owner", "--no-acl", dev.ready["database_url"]],
        capture_output=True,
        check=True,
    ).stdout
    forged = dump.replace(b'"decision_by_handle": "ana"', b'"decision_by_handle": "eve"')
    restored = postgres.empty_database()
    subprocess.run(
        [postgres.programs / "psql", "--set=ON_ERROR_STOP=1", restored], input=forged, capture_output=True, check=True
    )
    (tmp_path / "again").mkdir()
    same_key = Lf(AUDIT_KEY_FILE=str(tmp_path / "dev/audit.key"))
    again = keep(Dev(tmp_path / "again", "--empty", "--database-url", restored, lf=same_key))
    lf = dev.lf.given(LF_URL=again.url, LF_AUDIT_PUBLIC_KEY=key)
    assert "eve" in lf.run("approval", "audit", voted)
    assert f"(approval_vote) of request {voted}" in lf.run("audit", "verify", status=1).splitlines()[-1]
    assert "does not verify" in lf.start("audit", "export", "--log").communicate()[1]


def test_an_export_verifies_without_a_server_in_lf_in_python_and_by_pymerkle(dev, voted, key, tmp_path):
    for number in range(11):
        dev.agent.ask(f"Look at {number}")
    dev.owner.post(f"/v1/approvals/{(erased := dev.agent.ask('xyzzy'))}/withdraw")
    sealed(dev.lf)
    dev.owner.post(f"/v1/approvals/{erased}/erase")
    size, export = sealed(dev.lf)["sealed"], tmp_path / "log.jsonl"
    dev.lf.run("audit", "export", "--log", "-o", export)
    text = export.read_text()
    assert "xyzzy" not in text and "0.10000000000000000000010" in text

    def offline(text, key=key, **options):
        export.write_bytes(text.encode())
        return Lf().run("audit", "verify", "--file", export, "--key", key, **options)

    assert f"{size} entries" in offline(text) == offline("\ufeff" + text.replace("\n", "\r\n\r\n"))
    assert PYTHON_VERIFIER["verify"](key, text.splitlines()) == size
    numbers = {"parse_int": PYTHON_VERIFIER["Number"], "parse_float": PYTHON_VERIFIER["Number"]}
    leaves = [line["entry"]["leaf"] for one in text.splitlines() if "entry" in (line := json.loads(one, **numbers))]
    tree = InmemoryTree.init_from_entries([PYTHON_VERIFIER["canonical"](leaf).encode() for leaf in leaves])
    origin, signed_size, root, *_ = dev.lf.run("audit", "checkpoint").splitlines()
    assert (origin, int(signed_size), b64decode(root)) == (
        f"approval-gate/{dev.owner.workspace}",
        size,
        tree.get_root(),
    )

    lines = text.splitlines(keepends=True)
    for changed, named in [
        (text.replace("0.10000000000000000000010", "0.1000000000000000000001"), "is not what was sealed"),
        (text.replace('"decision_by_handle":"ana"', '"decision_by_handle":"eve"'), "is not as it was sealed"),
        (text.replace('"was_seen":true', '"was_seen":false'), "not those that the checkpoint signs"),
        ("".join(lines[:-1]), f"the checkpoint is of {size} entries"),
        ("".join([*lines[:5], lines[6], lines[5], *lines[7:]]), "out of place"),
    ]:
        assert named in offline(changed, status=1).splitlines()[-1]
        with pytest.raises(ValueError, match="sealed|signs"):
            PYTHON_VERIFIER["verify"](key, changed.splitlines())
    stranger = Lf().run("admin", "audit-key", "--rotate", "--file", tmp_path / "other.key").strip()
    assert "not signed by the key" in offline(text, stranger, status=1)
    assert "line 1 is not as" in offline(dev.lf.run("audit", "export"), status=1)
    for rewritten in text.replace("\\u00e9", "é"), "\n".join(json.dumps(json.loads(line)) for line in lines):
        assert "has been reformatted" in offline(rewritten, status=1)
    assert "there is no checkpoint" in offline("", status=1)
    assert "--key" in Lf().run("audit", "verify", "--file", export, status=2)


def test_an_erasure_that_is_not_sealed_is_waited_for_and_excuses_nothing_in_a_file(dev, voted, key, tmp_path):
    sealed(dev.lf)
    with psycopg.connect(dev.ready["database_url"]) as holder:
        holder.execute("select pg_advisory_xact_lock(hashtextextended(%s, 0))", [f"seal {dev.owner.workspace}"])
        dev.owner.post(f"/v1/approvals/{voted}/erase")
        exporting = dev.lf.start("audit", "export", "--log", "-o", export := tmp_path / "log.jsonl")
        assert "Waiting for the next sweep" in exporting.stderr.readline()
    assert (exporting.communicate(), exporting.returncode) == (("", ""), 0)
    offline = "audit", "verify", "--file", export, "--key", key
    assert "1 of them erased" in Lf().run(*offline)

    # Anyone can write such a file, with no key: the text is left out, and an erasure is added after the sealed part.
    first, _, rest = export.read_text().rpartition('{"checkpoint":{')
    added = [json.loads(line)["entry"] for line in rest.splitlines()[1:]]
    added = [{"entry": {"number": entry["number"], "facts": entry["facts"]}} for entry in added]
    export.write_text(first + "\n".join(json.dumps(line, separators=(",", ":")) for line in added))
    assert "its erasure is not sealed yet" in Lf().run(*offline, status=1)


def test_the_python_verifier_opens_the_example_of_the_specification():
    """It is from c2sp.org/signed-note. So what this verifier accepts of ours is a note as that describes it."""
    key = "example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k"
    signature = "Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM="
    note = f"This is an example message.\n\n— example.com/foo {signature}\n"
    assert PYTHON_VERIFIER["signed_text"](note, key) == "This is an example message."
    with pytest.raises(InvalidSignature):
        PYTHON_VERIFIER["signed_text"](note.replace("an example", "another"), key)


def test_a_copy_of_a_checkpoint_shows_a_history_that_was_sealed_anew(dev, voted, receiver, tmp_path):
    dev.lf.run("endpoint", "create", "webhook", receiver.url, "--events=audit_checkpoint")
    assert "audit_checkpoint" in dev.lf.run("endpoint", "list")
    sealed(dev.lf)
    copies = {
        "body.json": eventually(lambda: receiver.posts)[0].body,
        "printed": dev.lf.run("audit", "checkpoint").encode(),
    }
    copies["from-windows"] = copies["printed"].decode().replace("\n", "\r\n").encode("utf-16")
    for name, copy in copies.items():
        (tmp_path / name).write_bytes(copy)
    flags = [f"--checkpoint={tmp_path / name}" for name in copies]
    dev.agent.ask()
    dev.lf.run("audit", "verify", *flags)

    sql(dev.ready["database_url"], "delete from agents.sealed_logs; delete from agents.tiles")
    report = sealed(dev.lf)
    assert not report["differences"] and report["sealed_as_they_stood"] == report["sealed"] - 1
    for flag in flags:
        assert "the history was sealed anew" in dev.lf.run("audit", "verify", flag, status=1)
    assert "is not a checkpoint" in dev.lf.run("audit", "verify", "--checkpoint=-", stdin="{}", status=2)


def test_a_key_is_rotated_while_the_sweep_runs(dev, key, tmp_path):
    sealed(dev.lf)
    admin = Lf(DATABASE_URL=dev.ready["database_url"])
    command = "admin", "audit-key", "--file", tmp_path / "dev/audit.key"
    new, old = admin.run(*command, "--rotate").split()
    eventually(lambda: dev.lf.json("audit", "checkpoint")["keys"] == [new, key])
    assert old == key and all(dev.lf.run("audit", "verify", "--key", one) for one in (old, new))
    assert admin.run(*command, "--retire").split() == [new]
    eventually(lambda: dev.lf.json("audit", "checkpoint")["keys"] == [new])
    assert "not signed by the key" in dev.lf.run("audit", "verify", "--key", old, status=1)
    assert (tmp_path / "dev/audit.key").stat().st_mode & 0o077 == 0


def test_the_count_is_shown_before_an_age_is_set_and_the_log_verifies_after_the_deletion(keep, database, tmp_path):
    with Dev(tmp_path, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev:
        dev.lf.run("policy", "set", '{"requiresApproval": false}')
        dev.lf.run("gate", "--action=Look", "--", "/bin/true")
        dev.lf.run("gate", "--action=Look", "--key=mine", "--", "/bin/true")
    earlier = "set created_at = created_at - interval '3 days', completed_at = completed_at - interval '3 days'"
    database.sql(f"delete from agents.sealed_logs; delete from agents.tiles; update agents.team_runs {earlier}")
    dev = keep(Dev(tmp_path, "--sweep-seconds=1", "--database-url", database.url))
    sealed(dev.lf)

    policy = '{"requiresApproval": false, "keepAllowedDays": 2, "keepRequestsDays": 365}'
    warning = "This deletes 2 requests now, and from then on each request that no person saw 2 days after its end, and"
    assert warning in dev.lf.run("policy", "test", policy)
    assert warning in dev.lf.run("apply", "-", "--check", stdin=f'{{"policy": {policy}}}', status=1)
    assert warning in dev.lf.start("policy", "set", policy).communicate()[1]
    eventually(lambda: not dev.owner.items("/v1/approvals?status=all"))
    report = sealed(dev.lf)
    assert (report["differences"], report["deleted_requests"]) == ([], 2)
    assert (
        PYTHON_VERIFIER["verify"](report["key"], dev.lf.run("audit", "export", "--log").splitlines())
        == report["sealed"]
    )
    assert database.sql("select count(*) from agents.spent_keys") == [1]
    assert "a deleted request" in dev.lf.run("gate", "--action=Look", "--key=mine", "--", "/bin/true", status=119)


def test_a_server_without_these_routes_is_named_as_the_cause(dev, proxy):
    missing = 404, json.dumps({"status": 404, "code": "not_found", "detail": "there is no such route"})
    for step in "records", "actions", "inventory", "checkpoint":
        proxy.add(step, missing, times=9)
    for command in "export --requests --format=csv", "export --actions", "export --log", "checkpoint", "verify":
        said = dev.lf.given(LF_URL=proxy.url).run("audit", *command.split(), status=1)
        assert said.startswith("lf: there is no such route"), said
