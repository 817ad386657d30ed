"""A guide as a list of steps. README.md in this folder says how to write one."""

import re
from dataclasses import dataclass, field

from tests.examples.commands import ROOT

PART = re.compile(
    r"^(?: *<!-- (?P<mark>serves|run by \S+) -->\n+)? *```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^ *```$"
    r"|^<!-- test:\s(?P<hidden>.*?)\s-->$",
    re.DOTALL | re.MULTILINE,
)
FILE_NAME = re.compile(r"(?:#|//|/\*|<!--) ([\w./-]*\.\w+)(, at the end)?(?: \*/| -->)?\n")
OUTPUT = re.compile(r"(?:#|//) => (.*)")
STARTS_THE_SANDBOX = ('make -C ~/dues dev ARGS="--port 4000"', "dues dev --port 4000")


@dataclass
class Step:
    where: str
    kind: str  # sh, python, ts, hidden, server, file, addition or elsewhere
    code: str
    path: str | None = None  # the file that it is written to, or the test that runs it
    shown: list[str] = field(default_factory=list)

    def check(self, printed, here=str):
        """What the page shows must be among the printed lines, in order. Spaces count for nothing."""
        lines = iter(["".join(line.split()) for line in printed.splitlines()])
        for shown in self.shown:
            pattern = ".*".join(map(re.escape, "".join(here(shown).split()).split("…")))
            found = any(re.fullmatch(pattern, line) for line in lines)
            assert found, f"{self.where} shows `{shown}`, but printed:\n{printed[-3000:]}"


def steps_of(page):
    return parse(page, (ROOT / page).read_text("utf-8"))


def parse(page, text):
    steps = []
    for part in PART.finditer(text):
        where = f"{page}:{text.count(chr(10), 0, part.start()) + 1}"
        mark, language, code = part["mark"] or "", part["language"], part["code"]
        if part["hidden"]:
            steps.append(Step(where, "hidden", part["hidden"]))
        elif mark.startswith("run by"):
            steps.append(Step(where, "elsewhere", code, mark.removeprefix("run by ")))
        elif named := FILE_NAME.match(code):
            steps.append(Step(where, "addition" if named[2] else "file", code, named[1]))
        elif language in ("text", "json"):
            assert steps and steps[-1].kind in ("sh", "python", "ts", "hidden"), f"Nothing prints {where}."
            lines = [code] if language == "json" else [line for line in code.splitlines() if line.strip()]
            both_languages = [each.kind for each in steps[-2:]] == ["python", "ts"]
            for step in steps[-2 if both_languages else -1 :]:
                step.shown += lines
        elif language in ("sh", "python", "ts"):
            if code.strip() not in STARTS_THE_SANDBOX:  # test_quick_start.py does that
                kind = "server" if mark else language
                steps.append(Step(where, kind, code, shown=OUTPUT.findall(code)))
        else:
            assert language == "mermaid", f"Nothing runs {where}."
    assert not steps or steps[-1].kind not in ("file", "addition"), f"Nothing runs {steps[-1].where}."
    return steps


def languages_of(steps):
    """The page is followed once in each."""
    return sorted({step.kind for step in steps} & {"python", "ts"}) or ["sh"]
