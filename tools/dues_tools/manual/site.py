"""Builds the manual as a site, with Zensical. The pages stay plain Markdown, so a copy is dressed for it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import indent

from dues_tools.manual.links import relinked

GENERATOR = "zensical==0.1.1"

_TAB_NAMES = {"python": "Python", "ts": "TypeScript", "tsx": "TypeScript", "typescript": "TypeScript"}
_BLOCK = re.compile(rf"^```({'|'.join(_TAB_NAMES)})\b.*\n(?:(?!```).*\n)*```\n", re.MULTILINE)
_PAIR = re.compile(rf"({_BLOCK.pattern})\n*(?:<!--.*-->\n+)*({_BLOCK.pattern})", re.MULTILINE)
# The theme's column is narrow, and it breaks a name in a table at any letter.
_TABLES_CSS = ".md-grid { max-width: 76rem } .md-typeset td code { word-break: normal }\n"
_SETTINGS = {
    "site_name": "Dues",
    "use_directory_urls": False,
    "extra_css": ["tables.css"],
    "theme": {
        "font": False,  # The default fonts come from another host.
        "features": ["content.code.copy", "content.tabs.link", "navigation.footer", "navigation.sections"],
        "palette": [
            {"media": "(prefers-color-scheme: light)", "scheme": "default"},
            {"media": "(prefers-color-scheme: dark)", "scheme": "slate"},
        ],
    },
    "markdown_extensions": [
        {"toc": {"permalink": True}},
        {"pymdownx.highlight": {}},
        {"pymdownx.superfences": {}},
        {"pymdownx.tabbed": {"alternate_style": True}},
    ],
}


class BuildFailed(Exception):
    pass


def build(root: Path, into: Path) -> None:
    """Builds `root`/docs. A link or an anchor that leads nowhere fails the build."""
    with TemporaryDirectory() as name:
        work = Path(name)
        _stage(root, work / "docs")
        settings = _SETTINGS | {"nav": navigation((root / "docs/index.md").read_text("utf-8"))}
        (work / "mkdocs.yml").write_text(json.dumps(settings))
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        done = subprocess.run(command, cwd=work, capture_output=True, encoding="utf-8")
        if done.returncode:
            raise BuildFailed(re.sub(r"\x1b\[[\d;]*m", "", done.stdout + done.stderr))
        shutil.copytree(work / "site", into, dirs_exist_ok=True)


def navigation(index: str) -> list[dict[str, object]]:
    """The front page is also the menu: each heading is a group, and each item of its list a page."""
    menu: list[dict[str, object]] = [{"Overview": "index.md"}]
    for group in index.split("\n## ")[1:]:
        pages = re.findall(r"^- \[(.+?)\]\((.+?)\)", group, re.MULTILINE)
        menu.append({group.partition("\n")[0]: [{title: page} for title, page in pages]})
    return menu


def with_tabs(page: str) -> str:
    """A Python block and a TypeScript block with no text between them become two tabs."""
    position = 0
    while pair := _PAIR.search(page, position):
        tabs = {_TAB_NAMES[pair[2]]: pair[1], _TAB_NAMES[pair[4]]: pair[3]}
        position = pair.end(1)
        if len(tabs) == 2:
            shown = "\n".join(f'=== "{name}"\n\n{indent(block, "    ")}' for name, block in tabs.items())
            page = page[: pair.start()] + shown + page[pair.end() :]
            position = pair.start() + len(shown)
    return page


def _stage(root: Path, staged: Path) -> None:
    def listing(path: str) -> str | None:
        """Makes a page of a linked file, because a site can show only what is in it."""
        file = root / path
        if not file.is_file():
            return None
        name = f"source-{re.sub(r'[^A-Za-z0-9]+', '-', path)}.md"
        text = f"# {path}\n\n````{file.suffix[1:]}\n{file.read_text('utf-8')}````\n"
        (staged / name).write_text(f"---\nsearch: {{exclude: true}}\n---\n{text}", "utf-8")
        return name

    shutil.copytree(root / "docs", staged)
    (staged / "tables.css").write_text(_TABLES_CSS)
    for page in sorted(staged.glob("*.md")):
        page.write_text(with_tabs(relinked(page.read_text("utf-8"), listing)), "utf-8")
