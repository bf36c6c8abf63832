"""Gates, search and handles give the same answers whatever the database's locale."""

import unicodedata

import pytest

from rig.lf import Dev, Lf
from rig.postgres import installed_bin, sql
from rig.processes import ROOT

LOCALES = {
    "none": "locale 'C'",
    "libc": "locale 'C.UTF-8'",
    "turkish": "locale_provider icu icu_locale 'tr-TR'",
    "lithuanian": "locale_provider icu icu_locale 'lt-LT'",
}


@pytest.fixture(params=LOCALES)
def url(request, need, postgres):
    need(installed_bin(), "a Postgres with ICU")
    return postgres.empty_database(LOCALES[request.param])


@pytest.fixture
def dev(keep, url, tmp_path):
    return keep(Dev(tmp_path, "--empty", "--database-url", url))


def test_gates_search_and_handles_ignore_case_in_every_script(dev, url):
    gates = {
        "удалить": ["УДАЛИТЬ", "\u3000Удалить\u00a0"],
        "INITIAL IMPORT": ["initial-import", "İNİTİAL\u2003İMPORT", "ınıtıal_ımport", "ＩＮＩＴＩＡＬ－ＩＭＰＯＲＴ"],
        "größenmaß": ["GRÖSSENMASS", "GRÖẞENMAẞ", unicodedata.normalize("NFD", "Größenmaß")],
        "οδός_τέλος_ως": ["ΟΔΌΣ ΤΈΛΟΣ ΩΣ"],
    }
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"requiresApproval": False, "gates": list(gates)}})
    for gate, kinds in gates.items():
        asked = [dev.agent.post("/v1/approvals", requested_action="Do it", gate_kind=kind) for kind in kinds]
        assert {approval["gate_reason"] for approval in asked} == {"policy_gate"}, gate
        assert len(dev.lf.json("approval", "list", "--kind", gate)["items"]) == len(kinds), gate
    for kind, stored, reason in [
        ("EXPAND PERMISSIONS", "expand_permissions", "mandatory_gate"),
        ("ЧИТАТЬ\u00a0ФАЙЛ", "читать_файл", "not_gated"),
        ("Straße", "straße", "not_gated"),
    ]:
        approval = dev.owner.read(dev.agent.ask(gate_kind=kind))
        assert (approval["gate_kind"], approval["gate_reason"]) == (stored, reason)
    assert dev.agent.send("POST", "/v1/approvals", {"requested_action": "\u2003\u00a0"}).status_code == 422
    assert dev.owner.send("PUT", "~/policy", {"approval_policy": {"gates": ["\u2003"]}}).status_code == 422

    asked = dev.agent.ask("INVOICE für MÜLLER, Hauptstraße, İZMİR", action_target="Ярославль")
    for words in "müller", "invoice", "HAUPTSTRASSE", "izmir", "яРОСЛАВЛЬ", "mu\u0308ller\u3000", "muller":
        found = dev.lf.json("approval", "list", "--status=all", "--search", words)["items"]
        assert [approval["id"] for approval in found] == ([] if words == "muller" else [asked]), words

    ian = dev.owner.invite("Ian").get("/v1/me")["lenser_id"]
    code = dev.owner.post("~/invitations", role="co_owner")["code"]
    assert dev.owner.http.post("/v1/invitations/accept", json={"code": code, "handle": "ian"}).status_code == 409
    assert Lf(DATABASE_URL=url).json("admin", "create-workspace", "--handle=more", "--owner=iAN")["owner_id"] == ian


def test_what_0_1_0_stored_under_its_locale_still_gates_and_opens(keep, need, postgres, tmp_path):
    need(installed_bin(), "a Postgres with ICU")
    url = postgres.empty_database(LOCALES["turkish"])
    sql(url, (ROOT / "tests/releases/0.1.0/database.sql").read_text())
    twins = sql(url, "select agents.create_person(handle) from unnest('{IAN,ian}'::text[]) as handle")
    dev = keep(Dev(tmp_path, "--empty", "--database-url", url))
    lf = Lf(DATABASE_URL=url)
    assert lf.json("admin", "create-workspace", "--handle=more", "--owner=ian")["owner_id"] == str(twins[1])
    assert "exact case" in lf.run("admin", "create-token", "Ian", status=1)

    # As a database with no locale stored them: a gate of one odd space, and kinds that kept their capitals.
    workflow = dev.owner.post("~/workflows", title="Files")["id"]
    grant = dev.owner.post("~/standing-approvals", workflow_id=workflow, gate_kind="x", max_uses=1)["id"]
    earlier = dev.agent.ask()
    sql(
        postgres.url(database=url.rsplit("/")[-1]),
        f"""set session_replication_role = replica;
        update agents.policies set approval_policy = '{{"requiresApproval": false, "gates": ["\u00a0", "УДАЛИТЬ"]}}';
        update agents.standing_approvals set gate_kind = 'УДАЛИТЬ' where id = '{grant}';
        update agents.team_runs set gate_kind = 'УДАЛИТЬ' where id = '{earlier}'""",
    )
    assert [approval["id"] for approval in dev.owner.items("/v1/approvals?gate_kind=удалить")] == [earlier]
    asked = [dev.agent.ask(gate_kind=kind, workflow_id=workflow) for kind in ("УДАЛИТЬ", "УДАЛИТЬ", "\u00a0", "read")]
    statuses = [dev.owner.read(approval)["approval_status"] for approval in asked]
    assert statuses == ["approved", "pending", "pending", "not_required"]


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
@pytest.mark.parametrize("command", ["migrate", "doctor"])
def test_a_database_that_is_not_utf_8_is_named_as_such(postgres, encoding, command):
    url = postgres.empty_database(f"encoding '{encoding}'")
    assert f"encoding is {encoding}, and UTF-8 is needed" in Lf(DATABASE_URL=url).run(command, status=1)
    assert sql(url, "select count(*) from pg_namespace where nspname = 'lf_meta'") == [0]
