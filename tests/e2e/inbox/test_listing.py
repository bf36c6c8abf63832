from playwright.sync_api import expect

from rig.lf import Lf
from rig.postgres import sql


def test_filters_search_and_paging_live_in_the_url(dev, visit):
    workflow = dev.owner.post("~/workflows", title="Refunds")["id"]
    dev.agent.ask("Post the news")
    for number in range(30):
        dev.agent.ask(f"Refund order {number}", gate_kind="refund", workflow_id=workflow)
    page = visit()
    page.get_by_text("Filters").click()
    page.get_by_label("Workflow").select_option(label="Refunds")
    page.get_by_role("button", name="Apply").click()
    page.get_by_role("link", name="Older").click()
    expect(page.locator(".rows a")).to_have_text([f"Refund order {number}" for number in (4, 3, 2, 1, 0)])
    page.get_by_label("Search").fill("ORDER 17")
    page.keyboard.press("Enter")
    expect(page.locator(".rows a")).to_have_text(["Refund order 17"])
    expect(visit(page.url.removeprefix(dev.url)).locator(".rows a")).to_have_text(["Refund order 17"])
    page.get_by_label("Gate").fill("other")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Nothing matches")).to_be_visible()


def test_a_person_switches_workspaces_and_sees_history(dev, visit):
    Lf(DATABASE_URL=dev.ready["database_url"]).run("admin", "create-workspace", "--handle=second", "--owner=dev")
    dev.owner.decide(dev.agent.ask())
    page = visit()
    expect(page.get_by_text("Nothing is waiting for you")).to_be_visible()
    dev.agent.ask()
    page.get_by_role("link", name="History").click()
    expect(page.locator(".rows .pill")).to_have_text(["pending", "approved"])
    expect(page.get_by_label("Select")).to_have_count(0)
    page.locator(".switch summary").click()
    page.get_by_role("link", name="second").click()
    expect(page).to_have_url(f"{dev.url}/lenser/second/ag/approvals")


def test_the_keyboard_alone_decides_and_no_single_key_does(dev, visit):
    older, _ = dev.agent.ask(), dev.agent.ask()
    page = visit()
    for key in "j", "j", "Enter":
        page.keyboard.press(key)
    page.wait_for_url(f"**/{older}")
    page.keyboard.press("a")
    assert dev.owner.read(older)["approval_status"] == "pending"
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Approved")


def test_the_queue_refreshes_quietly_unless_something_is_selected(dev, visit):
    page = visit()
    page.clock.install()
    page.reload()
    dev.agent.ask()
    page.clock.fast_forward(16_000)
    page.get_by_label("Select").check()
    dev.agent.ask()
    page.clock.fast_forward(5_000)
    page.evaluate("refresh()")
    expect(page.get_by_label("Select")).to_be_checked()


def test_an_owner_revokes_a_standing_approval(dev, visit):
    dev.owner.post("~/standing-approvals", workflow_id=dev.owner.post("~/workflows", title="A")["id"], gate_kind="k")
    path = "/lenser/demo/ag/standing-approvals"
    expect(visit(path, dev.owner.invite("second")).locator("main button")).to_have_count(0)
    page = visit(path)
    page.get_by_role("button", name="Revoke").click()
    expect(page.locator(".rows .pill")).to_have_text("revoked")


def test_a_full_queue_page_is_under_60_kb_with_its_assets(dev, visit):
    workflow = dev.owner.post("~/workflows", title="w" * 200)["id"]
    for _ in range(26):
        dev.agent.ask("a" * 4000, gate_kind="k" * 200, requester_agent_id="r" * 200, workflow_id=workflow)
    page = visit()
    assets = page.locator("link, script").evaluate_all("all => all.map(one => one.href || one.src)")
    assert len(assets) == 3 and all(url.startswith(dev.url) for url in assets)
    assert sum(len(page.request.get(url).body()) for url in [page.url, *assets]) < 60_000


def test_a_request_says_when_its_agent_has_stopped_waiting(dev, visit):
    ids = {name: dev.agent.ask(name, detached=name == "detached") for name in ("gone", "detached", "waiting", "new")}
    for name in "gone", "detached":
        gave_up = "update agents.team_runs set last_waited_at = now() - interval '5 minutes' where id = %s"
        sql(dev.ready["database_url"], gave_up, ids[name])
    dev.agent.read(ids["waiting"])
    page = visit()
    expect(page.locator(".rows li", has_text="nobody is listening").locator("a")).to_have_text(["gone"])
    page.get_by_role("link", name="gone").click()
    expect(page.locator("#unattended")).to_contain_text("stopped waiting 5m ago")
    dev.agent.read(ids["gone"])
    page.reload()
    expect(page.locator("#unattended")).to_have_count(0)
