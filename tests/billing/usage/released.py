"""Puts the functions of the release that billed through meters behind a sandbox, from git's history."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from dues.aws import aws_client
from dues_tools.sandbox import lambdas

COMMIT = "7177b60"


def unpack(folder):
    command = ["git", "archive", COMMIT, "functions", "layers", "tools"]
    try:
        archive = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"This needs git, and a clone that has the commit {COMMIT}.")
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder


class Release:
    def __init__(self, box, process, folder):
        self._box, self._process, self._folder = box, process, folder

    def ask(self, action, **arguments):
        print(json.dumps([self._box.now, action, arguments]), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        if not answer:
            pytest.fail(f"The released code failed:\n{(self._folder / 'log').read_text()[-3000:]}")
        return json.loads(answer)

    def set_up(self, catalog_text):
        catalog, box = self._folder / "catalog.yaml", self._box
        catalog.write_text(catalog_text)
        self.ask(
            "set_up", catalog=str(catalog), api_key=box.stripe_key, webhook_url=box.outputs["WebhookUrl"]
        )

    def handler_of(self, function):
        return lambda event, _: self.ask("invoke", function=function.name, event=event)


@contextmanager
def deployed(box, folder, catalog_text):
    """Leaving the block is the upgrade: from then on the sandbox runs this checkout's functions."""
    key = {"pk": {"S": "CATALOG"}, "sk": {"S": "CURRENT"}}
    aws_client("dynamodb").delete_item(TableName=box.environment["TABLE_NAME"], Key=key)
    path = os.pathsep.join(str(folder / each) for each in ("layers/core", "tools"))
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("released_runner.py")],
            cwd=folder,
            env=os.environ | box.environment | {"PYTHONPATH": path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as process,
        pytest.MonkeyPatch.context() as patch,
    ):
        release = Release(box, process, folder)
        patch.setattr(lambdas, "load_handler", release.handler_of)
        release.set_up(catalog_text)
        yield release
    lambdas.forget_cached_state()
