"""What an auditor reads in the inbox: the history's filters and its export, a result, and a past policy."""

import csv
import json

import pytest
from playwright.sync_api import expect

from rig.postgres import sql

from .acts import HOSTILE, LAPTOP, PHONE, SETTINGS, expect_only_text, look, press

HISTORY = "/lenser/demo/ag/approvals?status=all"
RULE = {"name": "writes to the warehouse", "if": {"gate_kind": "write_query"}, "then": "ask", "reason": HOSTILE}
ROWS = [{"order": "A-1041", "status": "refunded", "cents": 1200}, {"order": "A-1042", "status": HOSTILE, "cents": 80}]


@pytest.fixture
def ran(dev):
    """A query that ana approved and that ran, beside a mail that needed nobody."""
    dev.lf.run("policy", "set", json.dumps({"requiresApproval": False, "rules": [RULE]}))
    query = {"query": "update orders set status = 'refunded'\nwhere id in ('A-1041', 'A-1042') returning *"}
    asked = dev.agent.ask("Call write_query on warehouse", gate_kind="write_query", inputs=query)
    dev.owner.invite("ana").decide(asked, reason="Both were returned")
    dev.agent.claim(asked)
    result = {"rows": ROWS, "api_key": "sk-abcdefghijklmnopqrstuvwxyz012345"}
    dev.agent.post(f"/v1/approvals/{asked}/finish", status="completed", result=result, result_is_cut=True)
    dev.owner.agent("mailer").ask("Send the receipts")
    return asked


@pytest.mark.parametrize("device", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_the_history_is_filtered_and_exports_what_it_shows(dev, visit, ran, device):
    page = visit(HISTORY, dev.owner.invite("audrey", "auditor"), **device)

    def exported():
        with page.expect_download() as download:
            page.get_by_role("link", name="Export CSV").click()
        assert download.value.suggested_filename == "demo-requests.csv"
        with open(download.value.path(), newline="") as file:
            return [row["requested_action"] for row in csv.DictReader(file)]

    assert exported() == ["Send the receipts", "Call write_query on warehouse"]
    for fields, shown in [
        ({"Agent": "mailer"}, ["Send the receipts"]),
        ({"Agent": "", "Decided by": "ana", "From (UTC)": "2020-01-01"}, ["Call write_query on warehouse"]),
        ({"Before": "2020-02-01"}, []),
    ]:
        page.get_by_text("Filters").click()
        for label, value in fields.items():
            page.get_by_label(label, exact=True).fill(value)
        look(page, "history-filters")
        press(page, "Apply")
        expect(page.locator("#rows li > a")).to_have_text(shown)
        if shown:
            look(page, "history-filtered")
            assert exported() == shown


def test_an_export_that_does_not_fit_is_refused_and_names_the_command(dev, visit):
    for _ in range(22):
        dev.agent.ask(inputs={"text": "a" * 250_000})
    page = visit("/lenser/demo/ag/approvals/export")
    expect(page.locator("main")).to_contain_text("lf audit export --requests")


@pytest.mark.parametrize("device", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_a_request_shows_its_result_and_the_policy_as_it_stood(dev, visit, ran, device):
    dev.lf.run("policy", "set", "{}")
    page = visit(ran, **device)
    expect(page.locator("#result")).to_contain_text("cut to its start")
    expect_only_text(page)
    assert "A-1042" in page.inner_text("#result") and "abcdefghijklmnop" not in page.content()
    page.locator("#result").scroll_into_view_if_needed()
    look(page, "result")
    page.get_by_role("link", name="The policy as it stood").click()
    expect(page.locator("main")).to_contain_text("writes to the warehouse")
    expect_only_text(page)
    look(page, "past-policy")


def test_the_inbox_says_how_many_it_will_delete_before_it_saves(dev, visit, ran):
    earlier = "created_at = created_at - interval '31 days', completed_at = completed_at - interval '31 days'"
    sql(dev.ready["database_url"], f"update agents.team_runs set {earlier}")
    page = visit(f"{SETTINGS}/policy", **PHONE)
    page.get_by_label("Days until it is deleted in any case").fill("30")
    press(page, "Try these settings")
    expect(page.locator("#deletable")).to_contain_text("This deletes 1 request now")
    look(page, "deletable")
    assert "keepRequestsDays" not in dev.owner.get("~/policy")["approval_policy"]
