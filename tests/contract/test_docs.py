"""The manual as a git host shows it, and as a new project gets it. `make docs` checks the built site."""

import re
from functools import cache
from pathlib import Path
from typing import get_args

import pytest
from markdown_it import MarkdownIt

from dues.rules.domain_events import EventType
from dues_tools.cli.init import init
from dues_tools.manual import reference, site
from dues_tools.project import Project

ROOT = Path(__file__).parents[2]
MANUAL = sorted(ROOT.glob("docs/*.md"))
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", ROOT / "events/README.md", *MANUAL]


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def anchors(page):
    found = tokens(page)
    headings = [found[i + 1].content for i, each in enumerate(found) if each.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(folder, link, page=None):
    path, _, anchor = link.partition("#")
    target = folder / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def dead_links(pages):
    return [
        (page.name, link)
        for page in pages
        for block in tokens(page)
        for each in block.children or ()
        if (link := each.attrGet("href") or each.attrGet("src"))
        and not link.startswith("http")
        and not leads_somewhere(page.parent, link, page)
    ]


def dead_pointers(root, *folders):
    """Code, messages and alarms name a page by its path from the root."""
    files = [root / "template.yaml", root / "catalog.yaml"]
    files += [file for folder in folders for file in (root / folder).rglob("*.py")]
    return [
        (file.name, pointer)
        for file in files
        for pointer in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", file.read_text("utf-8"))
        if not leads_somewhere(root, pointer)
    ]


def test_each_link_and_pointer_leads_somewhere():
    assert dead_links(PAGES) + dead_pointers(ROOT, "layers", "functions", "tools/dues_tools") == []


def test_a_new_project_has_the_whole_manual_and_no_dead_link(tmp_path):
    init(tmp_path)

    assert [page.name for page in sorted(tmp_path.glob("docs/*.md"))] == [page.name for page in MANUAL]
    assert dead_links(tmp_path.rglob("*.md")) + dead_pointers(tmp_path, "layers", "functions") == []


def test_each_make_target_that_a_page_names_exists():
    rules = "".join(each.read_text() for each in [ROOT / "Makefile", *ROOT.glob("make/*.mk")])
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    named = set(re.findall(r"(?:`|^)make ([a-z][a-z-]+)", text, re.MULTILINE))

    assert named - set(re.findall(r"^([a-z-]+):", rules, re.MULTILINE)) == set()


def test_the_menu_has_each_page_once():
    menu = re.findall(r"[\w-]+\.md", str(site.navigation((ROOT / "docs/index.md").read_text("utf-8"))))

    assert sorted(menu) == [page.name for page in MANUAL], "List the page in docs/index.md."


def test_the_generated_tables_are_up_to_date():
    assert list(reference.stale_pages(Project(ROOT))) == [], "Run `make reference`."


def test_the_manual_has_a_row_for_each_type_of_event():
    rows = re.findall(r"^\| (.*?) \|", (ROOT / "docs/events.md").read_text("utf-8"), re.MULTILINE)

    assert set(re.findall(r"`(\w+\.\w+)`", " ".join(rows))) == set(get_args(EventType))


def test_the_command_asks_for_the_generator_that_is_pinned():
    assert site.GENERATOR in (ROOT / "requirements-docs.txt").read_text().split()


PYTHON, TYPESCRIPT = "```python\na\n```\n", "```ts\nb\n```\n"
TABS = '=== "Python"\n\n    ```python\n    a\n    ```\n\n=== "TypeScript"\n\n    ```ts\n    b\n    ```\n'


@pytest.mark.parametrize(
    ("page", "shown"),
    [
        (f"{PYTHON}\n{TYPESCRIPT}", TABS),
        (f"{PYTHON}\n{PYTHON}\n{TYPESCRIPT}", f"{PYTHON}\n{TABS}"),
        (f"{PYTHON}\nThen:\n\n{TYPESCRIPT}", None),
    ],
)
def test_only_neighbouring_blocks_in_the_two_languages_become_tabs(page, shown):
    assert site.with_tabs(page) == (shown or page)
