import json

import pytest

from rig.lf import Lf
from rig.postgres import sql


def failures(lf):
    report = json.loads(lf.run("doctor", "--json", status=1).splitlines()[0])
    return {check["check"]: check["fix"] for check in report["checks"] if check["level"] == "fail"}


def test_a_healthy_deployment_passes_and_shows_where_its_settings_come_from(stack, database):
    database.lf.run("admin", "set", "webhook-url", "http://127.0.0.1:1/hush")
    sql(database.postgres.url(), f"alter database {database.name} set app.approval_timeout_hours = 12")
    stack.sweep()
    report = database.lf.run("doctor")
    assert [line.split()[0] for line in report.splitlines()] == ["ok"] * 9
    assert "12 hours, from app.approval_timeout_hours" in report and "from `lf admin set`" in report
    assert "hush" not in report


@pytest.mark.parametrize(
    ("damage", "check", "fix"),
    [
        ("update agents.heartbeats set beat_at = now() - interval '1 hour'", "sweep", "schedule"),
        ("update agents.heartbeats set beat_at = now() - interval '1 hour' where job = 'seal'", "sealing", "its key"),
        ("grant execute on function public.fn_decide_approval to public", "roles", "lf migrate"),
        ("insert into agents.settings values ('approval_timeout_hours', 'x')", "timeout", "lf admin set"),
        ("update agents.deliveries set next_attempt_at = now() - interval '1 hour'", "deliveries", "log"),
        ("update agents.endpoints set disabled_reason = 'gone'", "webhook", "webhook-url"),
        ("delete from lf_meta.migrations where version > 1", "schema", "lf migrate"),
    ],
)
def test_each_kind_of_damage_is_found_with_its_fix(stack, database, damage, check, fix):
    database.lf.run("admin", "set", "webhook-url", "http://127.0.0.1:1/")
    stack.agent.ask()
    stack.sweep()
    database.sql(damage)
    found = failures(database.lf)
    assert list(found) == [check] and fix in found[check]


def test_a_sweep_without_a_key_seals_nothing_and_the_doctor_says_so(stack, database):
    assert stack.function("expiry-sweep", AUDIT_KEY_FILE="").invoke({})["sealed"] == 0
    [check] = [check for check in database.lf.json("doctor")["checks"] if check["level"] != "ok"]
    assert (check["check"], check["detail"]) == ("sealing", "nothing is sealed") and "lf admin setup" in check["fix"]


def test_an_operator_who_uses_a_functions_url_is_told_to_use_the_owners(database):
    assert "database's owner" in Lf(DATABASE_URL=database.api_url).run("admin", "webhook-secret", status=1)


def test_a_database_that_is_away_or_empty_is_named_as_such(postgres, stack):
    assert list(failures(Lf(DATABASE_URL="postgres://nobody@127.0.0.1:1/db"))) == ["connection"]
    empty = postgres.empty_database()
    assert list(failures(Lf(DATABASE_URL=empty))) == ["schema"]
    assert stack.callers(stack.function("api", DATABASE_URL=empty))[0].send("GET", "/healthz").status_code == 503


def test_a_missing_index_is_a_warning_that_a_migration_ends(database):
    def schema():
        report = json.loads(database.lf.start("doctor", "--json").communicate()[0].splitlines()[0])
        return next(check["level"] for check in report["checks"] if check["check"] == "schema")

    database.sql("drop index agents.team_runs_erasable")
    assert (schema(), database.lf.json("migrate")["changed"], schema()) == ("warn", True, "ok")
