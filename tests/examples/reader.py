"""Follows a guide from an empty folder, as its reader would. Only the ports and the clone's path change."""

import re
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from dues_client import Dues
from dues_tools.catalog_file import check_catalog
from tests.examples.commands import ENVIRONMENT, ROOT, serving
from tests.examples.interpreters import Shell, child, run_python, stand_ins
from tests.support.ports import reserve_port


class Reader(ExitStack):
    def __init__(self, page, language, request, program=None):
        super().__init__()
        self._page, self._language, self._request, self._program = page, language, request, program
        self._patch, self._logs = map(request.getfixturevalue, ("monkeypatch", "tmp_path"))
        self._folder = self._logs / "reader"
        self._folder.mkdir()
        self._patch.chdir(self._folder)
        self._make_box = request.getfixturevalue("make_box")
        self._sandbox_port, self._app_port = reserve_port(), reserve_port()
        self._app = f"http://localhost:{self._app_port}"
        self._server = self.enter_context(ExitStack())
        self._printed = []

    def follow(self, steps):
        for step in steps:
            code = self._here(step.code)
            if step.kind in ("file", "addition"):
                self._write(Path(step.path), code, "w" if step.kind == "file" else "a")
            elif step.kind in ("sh", "server", "hidden", self._language):
                printed = self._run(step.kind, code, step.where)
                step.check(printed, self._here)
                self._printed += printed.splitlines()
                self._box.settle()
        if Path("catalog.yaml").exists():
            assert check_catalog("catalog.yaml")[1] == [], "The page's catalog has warnings."

    def _here(self, text):
        text = re.sub(r"127\.0\.0\.1:[34]000\b", f"127.0.0.1:{self._sandbox_port}", text)
        text = re.sub(r"(localhost:|listen\(|--port )3000\b", rf"\g<1>{self._app_port}", text)
        return text.replace("~/dues", str(ROOT))

    def _write(self, path, text, mode):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode, encoding="utf-8") as file:
            file.write(text)

    def _run(self, kind, code, where):
        if kind == "ts":
            return self._node.step("", where)
        if kind in ("python", "hidden"):
            return run_python(code, where, self._names)
        if kind == "server":
            self._server.close()
            self._server.enter_context(serving(code, Path.cwd(), self._app_port, **self._shell.environment()))
            return ""
        printed = self._shell.run(code, where)
        # What the shell exports reaches the samples, and its folder is where their files go.
        environment = self._shell.environment()
        self._patch.chdir(environment["PWD"])
        self._export({name: value for name, value in environment.items() if name.startswith("DUES")})
        return printed

    def _export(self, variables):
        for name, value in variables.items():
            self._patch.setenv(name, value)

    @cached_property
    def _box(self):
        """As with `dues dev`, it sells the folder's catalog if there is one by now."""
        catalog = {"catalog": Path("catalog.yaml").resolve()} if Path("catalog.yaml").exists() else {}
        return self._make_box(port=self._sandbox_port, parameters={"AllowedOrigins": self._app}, **catalog)

    @cached_property
    def _settings(self):
        box = self._box
        return {
            "DUES": str(ROOT),
            "DUES_URL": box.url,
            "DUES_KEY": box.server_key,
            "PORT": str(self._app_port),
        }

    @cached_property
    def _shell(self):
        bash = child(["bash"], self._folder, ENVIRONMENT | self._settings, self._logs / "bash.log")
        return Shell(self.enter_context(bash))

    @cached_property
    def _node(self):
        self._program.write_text(self._here(self._program.read_text("utf-8")), "utf-8")
        node = child(["node", self._program], Path.cwd(), self._shell.environment(), self._logs / "node.log")
        return self.enter_context(node)

    @cached_property
    def _names(self):
        self._export(self._settings)
        names = {
            "__name__": "guide",
            "dues": self.enter_context(Dues(self._box.url, self._box.server_key)),
            "box": self._box,
            "app_url": self._app,
            "language": self._language,
            "printed": self._printed,
            "sh": lambda code: self._shell.run(code, code),
            "fixture": self._request.getfixturevalue,
            "on_exit": self.callback,
        }
        run_python(stand_ins(self._page, ".py"), "The page's stand-ins", names)
        return names
