"""A shell, a Node and a Python that each keep their state from one block of a page to the next."""

import io
import os
import re
import shlex
import signal
import subprocess
import time
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

from tests.examples.commands import ROOT

DONE = "\x1e"
IMPORT = re.compile(r'^import [^;]*"[^"]+";\n', re.MULTILINE)

# The sandbox plays the stack. Until a page makes a virtual environment, pip would change the tests' own.
SHELL = """
set -eo pipefail
unset VIRTUAL_ENV
pip() { command pip "$@" $([[ $VIRTUAL_ENV ]] || echo --dry-run); }
dues() {
  case "$*" in
    init* | check* | quote* | --* | *--sandbox*) command dues "$@" ;;
    *) command dues "$@" --sandbox "$DUES_URL" ;;
  esac
}
"""

NODE = """
import { createInterface as $createInterface } from "node:readline";
import { Dues as $Dues } from "dues-client";
const $turns = $createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const dues = new $Dues(process.env.DUES_URL!, process.env.DUES_KEY);
"""


class Child:
    """Does a step for each line that it is sent, and prints DONE after it."""

    def __init__(self, process, output):
        self._process, self._output = process, output

    def step(self, line, where):
        self._process.stdin.write(line + "\n")
        self._process.stdin.flush()
        printed, deadline = b"", time.monotonic() + 600
        while DONE.encode() not in printed:
            time.sleep(0.01)
            running = self._process.poll() is None and time.monotonic() < deadline
            printed += self._output.read()
            assert running, f"{where} failed:\n{printed.decode()[-3000:]}"
        return printed.decode().replace(DONE, "")


@contextmanager
def child(command, folder, environment, log):
    with log.open("wb") as writing, log.open("rb") as reading:
        pipes = {"stdin": subprocess.PIPE, "stdout": writing, "stderr": writing}
        process = subprocess.Popen(
            command, cwd=folder, env=environment, text=True, start_new_session=True, **pipes
        )
        try:
            yield Child(process, reading)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


class Shell:
    def __init__(self, bash):
        self._bash = bash
        self.run(SHELL, "The shell")

    def run(self, code, where):
        return self._bash.step(f"eval {shlex.quote(code)} < /dev/null; printf '{DONE}'", where)

    def environment(self):
        return dict(each.split("=", 1) for each in self.run("env -0", "env").split("\0") if each)


def run_python(code, where, names):
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, where, "exec"), names)
    return printed.getvalue()


def stand_ins(page, suffix):
    """What a page's samples take for granted, such as the app's own functions."""
    file = Path(__file__).with_name("stand_ins") / (Path(page).stem.replace("-", "_") + suffix)
    return file.read_text("utf-8") if file.exists() else ""


def program(page, steps):
    """One module for a page. Each block is nested in the last, so it can use earlier names or reuse them."""
    blocks = [step for step in steps if step.kind == "ts"]
    text = stand_ins(page, ".ts") + "".join(
        f"await $turns.next(); {{ // {step.where}\n{step.code};process.stdout.write({DONE!a});\n"
        for step in blocks
    )
    imports = "".join(dict.fromkeys(IMPORT.findall(text)))
    body = re.sub("^export ", "", IMPORT.sub("", text), flags=re.MULTILINE)
    return f"{imports}{NODE}{body}await $turns.next();{'}' * len(blocks)}\n"


def compile_programs(programs, folder):
    """Checks the types of all pages in one run, and gives tsc's complaints by page."""
    package, modules = ROOT / "tools/js", folder / "node_modules"
    modules.mkdir()
    (modules / "dues-client").symlink_to(package)
    for name in ("@types", "express"):
        (modules / name).symlink_to(package / "node_modules" / name)
    for name, text in programs.items():
        (folder / f"{name}.mts").write_text(text, "utf-8")
    command = ["node", package / "node_modules/typescript/bin/tsc", *(f"{name}.mts" for name in programs)]
    command += ["--strict", "--skipLibCheck", "--target", "es2022", "--module", "nodenext", "--types", "node"]
    said = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    return {name: re.findall(rf"^{re.escape(name)}\.mts.*", said, re.MULTILINE) for name in programs}
