"""What the inbox's tests have in common."""

import os
from pathlib import Path

from playwright.sync_api import expect

from rig.processes import ROOT

AUDIT = Path(__file__).with_name("audit.js").read_text()
HOSTILE = "<script>alert(1)</script><img src=x onerror=alert(1)>\"'\u202e\u200b"
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True}
LAPTOP = {"viewport": {"width": 1280, "height": 800}}
SETTINGS = "/lenser/demo/ag/settings"


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def expect_only_text(page):
    """`HOSTILE` is on the page, and has become no element and turned nothing round."""
    expect(page.locator("main")).to_contain_text("<script>alert(1)</script>")
    expect(page.locator("body img, body script")).to_have_count(0)
    assert "\u202e" not in page.inner_text("body")


def take_screenshot(page, name, scheme):
    # Bars that stick to the window are only true in a picture of the window.
    is_whole = page.locator(".controls, .queue, :popover-open").count() == 0
    path = ROOT / f"target/screenshots/{name}-{page.viewport_size['width']}-{scheme}.png"
    page.screenshot(path=path, full_page=is_whole)


def look(page, name):
    """Audits the page in both schemes. With SCREENSHOTS=1, it also leaves pictures of it in target/screenshots."""
    page.wait_for_load_state()
    for scheme in "light", "dark":
        page.emulate_media(color_scheme=scheme)
        if os.environ.get("SCREENSHOTS"):
            take_screenshot(page, name, scheme)
        assert page.evaluate(AUDIT) == [], name
