import pytest
from playwright.sync_api import expect, sync_playwright

from rig.processes import find_chromium

expect.set_options(timeout=30_000)


@pytest.fixture(scope="package")
def browser(need):
    chromium = need(find_chromium(), "chromium-headless-shell or chromium")
    with sync_playwright() as playwright:
        # With site isolation, Chromium starts more renderer processes for each test.
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-site-isolation-trials"])


@pytest.fixture
def visit(keep, browser, dev):
    """Opens a page as a person on a device of their own. No page may log an error or open a dialog."""
    troubles = []

    def visit(path="", person=dev.owner, **device):
        page = keep(browser.new_context(**device)).new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog))
        page.on("console", lambda line: "Content Security Policy" in line.text and troubles.append(line))
        page.goto(dev.url + (path if path.startswith("/") else f"/lenser/demo/ag/approvals/{path}".rstrip("/")))
        if person:
            page.get_by_label("Personal token").fill(person.token)
            page.get_by_role("button", name="Sign in").click()
            page.wait_for_url(lambda url: "/sign-in" not in url)
        return page

    yield visit
    assert troubles == []
