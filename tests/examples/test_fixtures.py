"""The pytest plugin, used from a project of its own."""

import re

import pytest

from dues_tools.sandbox_process import SandboxRefused, running_sandbox
from tests.examples.commands import ROOT, is_listening, run

CONTROLS = """
import os
import pytest
from dues_tools.sandbox_process import SandboxRefused

def test_the_controls(dues_sandbox, dues_account, dues_client):
    print("at", dues_sandbox.url)
    assert "AWS_ENDPOINT_URL" not in os.environ
    user = dues_client.as_user(dues_sandbox.token(dues_account))
    assert user.access().features["tokens"].limit == 12345
    with pytest.raises(SandboxRefused, match="no Stripe customer yet"):
        dues_sandbox.set_card(dues_account, "pm_card_visa")
    assert user.checkout(plan="pro", success_url="http://localhost:8000/back").url
    dues_sandbox.subscribe(dues_account, "pro")
    assert dues_sandbox.now >= dues_sandbox.control("events")["data"][-1]["created"]
"""

UNUSED = """
import sys

def test_imports(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("dues")
    ours = {name for name in sys.modules if name.startswith(("dues", "boto", "stripe", "moto", "urllib3"))}
    assert ours == {"dues_tools", "dues_tools.pytest_plugin"}
"""

# Without this project's other plugins, which import much of their own.
PYTEST = "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 python -m pytest -q -s -p dues"


def test_the_sandbox_takes_the_projects_settings_and_ends_with_the_tests(tmp_path):
    catalog = (ROOT / "catalog.yaml").read_text().replace("tokens: 10000}", "tokens: 12345}")
    (tmp_path / "billing").mkdir()
    for name, text in {
        "test_controls.py": CONTROLS,
        "pytest.ini": "[pytest]\ndues_catalog = billing/catalog.yaml\ndues_app_url = http://localhost:8000",
        "billing/catalog.yaml": catalog,
        "dues.py": "raise SystemExit('The sandbox imported a module of the app.')",
    }.items():
        (tmp_path / name).write_text(text)
    printed = run(PYTEST, tmp_path)
    assert "1 passed" in printed
    assert not is_listening(int(re.search(r"at http://127.0.0.1:(\d+)", printed)[1]))


def test_the_plugin_imports_nothing_until_it_is_used(tmp_path):
    (tmp_path / "test_unused.py").write_text(UNUSED)
    assert "1 passed" in run(PYTEST, tmp_path)


def test_a_sandbox_that_cannot_start_says_why(tmp_path):
    with (
        pytest.raises(SandboxRefused, match=r"(?s)did not start.*missing\.yaml"),
        running_sandbox(tmp_path, tmp_path / "missing.yaml", None, tmp_path / "log"),
    ):
        pass
