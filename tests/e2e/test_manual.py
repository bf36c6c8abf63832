"""The links of the project's Markdown files, as GitHub resolves them."""

import re
import subprocess
from collections import Counter
from urllib.parse import unquote, urlsplit

from rig.processes import ROOT

FENCED_CODE = re.compile(r"^ *(`{3,}).*?^ *\1$", re.MULTILINE | re.DOTALL)
INLINE_CODE = re.compile(r"(`+).+?\1", re.DOTALL)
LINK = re.compile(r"(?:\]\(|^\[[^\]]+\]: +)([^\s)]+)", re.MULTILINE)
HEADING = re.compile(r"^#+ +(.+)$", re.MULTILINE)


def pages():
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard", "*.md"]
    names = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout.splitlines()
    return [ROOT / name for name in names if (ROOT / name).exists()]


def prose(page):
    return FENCED_CODE.sub("", page.read_text())


def anchors(page):
    """A heading in lower case, without punctuation and with hyphens for spaces. A repeat gets `-1`, `-2` and so on."""
    titles = (re.sub(r"\]\(.*?\)", "", title) for title in HEADING.findall(prose(page)))
    counts = Counter(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{anchor}-{repeat}" if repeat else anchor for anchor, count in counts.items() for repeat in range(count)}


def relative_links(page):
    """Each as it is written, with the file that it leads to and its anchor."""
    for link in LINK.findall(INLINE_CODE.sub("", prose(page))):
        url = urlsplit(link)
        if not url.scheme:
            yield link, (page.parent / unquote(url.path)).resolve() if url.path else page, url.fragment


def broken_links(page):
    return [
        link
        for link, target, anchor in relative_links(page)
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target))
    ]


def test_every_relative_link_and_anchor_resolves():
    assert ROOT / "README.md" in pages()
    broken = [f"{page.relative_to(ROOT)}: {link}" for page in pages() for link in broken_links(page)]
    assert not broken, "\n".join(broken)


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index, *(target for _, target, _ in relative_links(index))}
    assert [page for page in pages() if page.is_relative_to(index.parent) and page not in listed] == []


def test_a_missing_file_or_heading_is_found_and_code_is_not_read(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "# The `lf` user's page\n"
        "[a](#the-lf-users-page) [`b`](page.md) [c](https://example.com/c) `[d](code.md)`\n"
        "```sh\n# A comment\n[e](code.md)\n```\n"
        "[f](gone.md) [g](page.md#a-comment)\n"
    )
    assert broken_links(page) == ["gone.md", "page.md#a-comment"]
