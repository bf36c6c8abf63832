"""Single sign-on in a browser, against a real provider on another site."""

import json
import re

import pytest
from playwright.sync_api import expect

from rig.lf import Dev, Lf
from rig.postgres import sql
from rig.processes import Port
from rig.provider import PASSWORD, Provider

from .acts import HOSTILE, SETTINGS, expect_only_text, look, press

QUEUE = "/lenser/demo/ag/approvals"


@pytest.fixture
def provider(keep, tmp_path):
    provider = keep(Provider(tmp_path / "provider"))
    for name in "owner", "colleague":
        provider.add_user(name)
    return provider


@pytest.fixture
def dev(keep, postgres, tmp_path, provider):
    dev = keep(Dev(tmp_path, "--empty", "--database-url", postgres.migrated_database(), lf=Lf(**provider.settings)))
    provider.allow(f"{dev.url}/sso/callback")
    return dev


@pytest.fixture
def owner(visit):
    """The owner's page, once they have linked their account."""
    page = visit(f"{SETTINGS}/account")
    press(page, "Link your account")
    log_in(page, "owner")
    expect(page.locator("#identity")).to_have_text("owner@example.com")
    expect(page.locator("#sessions + ul li")).to_have_count(1)
    return page


def log_in(page, name):
    page.get_by_label("Username").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Log in")


def sign_on(page, name=None):
    page.get_by_role("link", name="Continue with single sign-on").click()
    if name:
        log_in(page, name)


def require(dev, owner):
    owner.goto(f"{dev.url}{SETTINGS}/sso")
    press(owner, "Require it")
    expect(owner.get_by_role("status")).to_have_text("Saved.")


def test_a_linked_person_lands_on_the_request_whose_link_they_opened(dev, visit, owner):
    page = visit(asked := dev.agent.ask("Wanted"), None)
    sign_on(page, "owner")
    expect(page).to_have_url(f"{dev.url}{QUEUE}/{asked}")
    press(page, "Approve")
    expect(page.locator(".done")).to_contain_text("Approved by dev")
    assert [cookie["name"] for cookie in page.context.cookies(dev.url)] == ["lf_session"]


def test_a_provider_that_takes_only_localhost_works_from_the_link_that_lf_dev_prints(
    keep, postgres, tmp_path, provider, browser
):
    port = Port()
    public = f"http://localhost:{port}"
    provider.allow(f"{public}/sso/callback")
    lf = Lf(**provider.settings, PUBLIC_URL=public)
    dev = keep(Dev(tmp_path, "--empty", "--database-url", postgres.migrated_database(), lf=lf, port=port))
    page = keep(browser.new_context()).new_page()
    page.goto(dev.ready["inbox_url"])
    page.get_by_role("button", name="Sign in").click()
    expect(page).to_have_url(f"{public}{QUEUE}")
    page.goto(f"{public}{SETTINGS}/account")
    press(page, "Link your account")
    log_in(page, "owner")
    expect(page.locator("#identity")).to_have_text("owner@example.com")
    page.context.clear_cookies(name="lf_session")
    page.goto(f"{dev.url}{QUEUE}")
    sign_on(page)
    expect(page).to_have_url(f"{public}{QUEUE}")


def test_an_unknown_identity_gets_no_access_and_is_told_whom_to_ask(dev, visit, owner, provider):
    provider.add_user("impostor", email="owner@example.com")
    page = visit(dev.agent.ask(), None)
    sign_on(page, "impostor")
    expect(page.locator("main")).to_contain_text("Ask an owner of demo for an invitation")
    assert page.context.cookies(dev.url) == []

    provider.tamper(claims={"email": HOSTILE})
    page.goto(f"{dev.url}/sso/start")
    expect_only_text(page)


def test_an_invitation_is_accepted_through_the_provider(dev, visit, owner):
    code = dev.owner.post("~/invitations", role="co_owner")["code"]
    require(dev, owner)
    page = visit(f"/join?code={code}", None)
    page.get_by_label("handle").fill("dev")
    press(page, "Join with single sign-on")
    log_in(page, "colleague")
    expect(page.get_by_role("alert")).to_contain_text("taken")
    press(page, "Join without it, and get a token")
    expect(page.get_by_role("alert")).to_contain_text("requires single sign-on")
    press(page, "Join with single sign-on")
    expect(page).to_have_url(dev.url + QUEUE)
    press(page, "Sign out")
    sign_on(page)
    expect(page.locator("header")).to_contain_text("dev2")


def test_once_it_is_required_a_member_links_and_whom_the_provider_removes_is_out(dev, visit, owner, provider):
    colleague, asked = dev.owner.invite("colleague"), dev.agent.ask("Wanted")
    page = visit(asked, colleague)
    require(dev, owner)
    expect(owner.locator("#unlinked")).to_contain_text("colleague")
    press(page, "Approve")
    expect(page.get_by_role("heading")).to_have_text("This needs single sign-on")
    press(page, "Link your account")
    log_in(page, "colleague")
    expect(page.get_by_role("heading", level=1)).to_have_text("Wanted")

    provider.remove_user("colleague")
    provider.add_user("private")
    later = "update agents.tokens set vouched_at = vouched_at - t, expires_at = expires_at - t"
    sql(dev.ready["database_url"], f"{later} from make_interval(hours => 12) t")
    page.reload()
    sign_on(page, "colleague")
    assert page.url.startswith(provider.url)

    page = visit("/sign-in", None)
    page.get_by_label("Personal token").fill(colleague.token)
    press(page, "Sign in")
    sign_on(page, "private")
    expect(page.get_by_role("heading")).to_have_text("You have no access yet")
    assert dev.agent.read(asked)["approval_status"] == "pending"


def test_lf_login_gets_a_short_lived_token_and_keeps_the_personal_one(dev, owner, tmp_path):
    lf = Lf(XDG_CONFIG_HOME=str(tmp_path / "login"))
    lf.run("login", dev.url, stdin=dev.owner.token)
    assert "lock you out" in lf.run("sso", "require", status=1)
    with lf.start("login", "--sso") as login:
        link = [login.stderr.readline() for _ in range(2)][1].strip()
        port = re.search(r"port%3D(\d+)", link)[1]
        assert owner.request.get(f"http://127.0.0.1:{port}/lf-login?code=planted&state=guessed").status == 403
        owner.goto(link)
        press(owner, "Yes, sign it in")
        expect(owner.locator("body")).to_contain_text("close this tab")
        assert "as dev, until" in login.communicate()[0]
    assert lf.json("sso", "require", "--hours=8")["session_hours"] == 8
    lf.run("approval", "approve", dev.agent.ask())
    assert "lf login --sso" in dev.lf.run("approval", "list", status=1)
    assert lf.json("token", "list")["items"][0]["expires_at"]

    saved = tmp_path / "login/lf/credentials.json"
    credentials = json.loads(saved.read_text())
    credentials["sso"]["expires_at"] = "2020-01-01T00:00:00Z"
    saved.write_text(json.dumps(credentials))
    assert "needs `lf login --sso`" in lf.run("whoami")

    with lf.start("login", "--sso", "--no-browser") as login:
        owner.goto([login.stderr.readline() for _ in range(2)][1].strip())
        press(owner, "Yes, sign it in")
        assert "as dev" in login.communicate(owner.locator("pre").inner_text())[0]
    code = lf.json("invitation", "create")["code"]
    assert f"/join?code={code}" in Lf(XDG_CONFIG_HOME=str(tmp_path / "new")).run(
        "login", dev.url, "--invitation", code, "--handle=new", status=1
    )
    lf.run("sso", "lift")
    lf.run("token", "revoke", lf.json("whoami")["token_id"])
    assert "single sign-on has ended" in lf.run("whoami", status=1)
    lf.run("sso", "unlink")
    assert lf.json("sso", "show")["unlinked_handles"] == ["dev"]


def test_a_sign_on_to_lf_dev_keeps_its_agents_token_in_reach(dev, owner, tmp_path):
    lf = Lf(XDG_CONFIG_HOME=str(tmp_path / "config"))
    with lf.start("login", "--sso", "--no-browser", cwd=tmp_path) as login:
        owner.goto([login.stderr.readline() for _ in range(2)][1].strip())
        press(owner, "Yes, sign it in")
        assert "as dev" in login.communicate(owner.locator("pre").inner_text())[0]
    lf.run("approval", "request", "--action=Do it", cwd=tmp_path)


def test_after_a_change_of_issuer_people_link_again(dev, visit, owner):
    require(dev, owner)
    sql(dev.ready["database_url"], "update agents.identities set issuer = 'https://earlier.example'")
    page = visit("/sign-in", None)
    page.get_by_label("Personal token").fill(dev.owner.token)
    press(page, "Sign in")
    page.goto(f"{dev.url}/sso/start?next={QUEUE}")
    log_in(page, "colleague")
    press(page, "Link your account")
    expect(page).to_have_url(dev.url + QUEUE)


def test_linking_anothers_account_says_so_and_leads_back_to_linking(dev, visit, owner):
    page = visit(f"{SETTINGS}/account", dev.owner.invite("colleague"))
    press(page, "Link your account")
    log_in(page, "owner")
    expect(page.get_by_role("alert")).to_contain_text("owner@example.com is linked to someone else")
    expect(page.get_by_role("button")).to_have_text(["Link your account", "Sign out"])


def test_the_operator_lets_people_back_in(dev, owner):
    require(dev, owner)
    operator = Lf(DATABASE_URL=dev.ready["database_url"])
    assert "owner@example.com" in operator.run("admin", "unlink-sso", "dev")
    dev.lf.run("approval", "list", status=1)
    operator.run("admin", "lift-sso", "demo")
    dev.lf.run("approval", "list")


@pytest.mark.parametrize(("width", "height"), [(390, 844), (1280, 800)])
def test_every_page_fits_is_labelled_and_has_aa_contrast(dev, visit, provider, width, height):
    device = {"viewport": {"width": width, "height": height}, "has_touch": width < 500}
    code = dev.owner.post("~/invitations", role="co_owner")["code"]
    other, page = visit(person=dev.owner.invite("finance"), **device), visit(f"{SETTINGS}/sso", **device)
    look(page, "sso-unlinked")
    press(page, "Link your account")
    log_in(page, "owner")
    press(page, "Require it")
    look(page, "sso-settings")
    for name, path in {"account": f"{SETTINGS}/account", "terminal": "/sso/terminal"}.items():
        page.goto(dev.url + path)
        look(page, f"sso-{name}")
    press(page, "Yes, sign it in")
    look(page, "sso-code")
    other.reload()
    look(other, "sso-required")

    page = visit(f"/join?code={code}", None, **device)
    look(page, "sso-join")
    page.goto(dev.url + QUEUE)
    look(page, "sso-sign-in")
    sign_on(page, "colleague")
    expect(page.get_by_role("heading")).to_have_text("You have no access yet")
    look(page, "sso-stranger")
    provider.tamper(claims={"aud": "another"})
    page.goto(f"{dev.url}/sso/start")
    look(page, "sso-refused")
