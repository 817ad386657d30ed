"""Dues installed outside the checkout, and used from an empty folder."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from tests.deploy.toolchain import ENVIRONMENT, ROOT, run, running, sam

pytestmark = pytest.mark.usefixtures("toolchain")


@pytest.fixture(scope="module", params=["wheel", "git"])
def dues(request, tmp_path_factory):
    """The installed command. The git install is of what is committed."""
    folder = tmp_path_factory.mktemp(request.param)
    pip = (sys.executable, "-m", "pip", "--disable-pip-version-check")
    source = f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        [source] = folder.glob("*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    run(*pip, "--python", folder / "venv/bin/python", "install", "--no-compile", source, cwd=folder)
    return folder / "venv/bin/dues"


def subscribe_under_dev(dues, folder):
    with running(dues, "dev", "--port", "0", cwd=folder) as dev:
        url = next(found[1] for line in dev.stdout if (found := re.search(r"running at (\S+)", line)))

        def post(path, headers=None, **body):
            answer = requests.post(url + path, json=body, headers=headers, timeout=60)
            assert answer.ok, answer.text
            return answer.json()

        assert requests.get(url, timeout=60).ok
        ada = {"Authorization": f"Bearer {post('/_sandbox/token', sub='ada')['token']}"}
        page = post("/api/billing/checkout", ada, plan="pro")["url"]
        assert requests.get(page, timeout=60).ok
        post("/_sandbox/pay", url=page)
        return requests.get(f"{url}/api/billing/access", headers=ada, timeout=60)


def test_dev_sells_a_subscription_from_an_empty_folder(dues, tmp_path):
    assert subscribe_under_dev(dues, tmp_path).json()["state"] == "trialing"
    assert list(tmp_path.iterdir()) == []


def test_init_writes_a_project_that_is_valid_and_builds(dues, tmp_path):
    run(dues, "init", "billing", cwd=tmp_path)
    project = tmp_path / "billing"
    assert "is a valid SAM Template" in sam("validate", "--lint", cwd=project)
    sam("build", cwd=project)
    for part in (
        "CoreLayer/python/dues/settings.py",
        "CoreLayer/python/stripe",
        "NotifyFunction/templates/final.jinja",
    ):
        assert (project / ".aws-sam/build" / part).exists()


def test_the_manual_comes_with_the_installation_and_with_a_new_project(dues, tmp_path):
    run(dues, "init", ".", cwd=tmp_path)
    refused = subprocess.run([dues, "docs"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)

    assert refused.returncode == 1 and "pip install zensical==" in refused.stderr
    installed = Path(re.search(r"from (.*index\.md)", refused.stderr)[1])
    assert installed.read_text() == (tmp_path / "docs/index.md").read_text()
    assert (tmp_path / "docs/runbook.md").is_file()


def test_dev_in_a_new_project_runs_that_projects_runtime(dues, tmp_path):
    run(dues, "init", ".", cwd=tmp_path)
    api = tmp_path / "layers/core/dues/web/api.py"
    api.write_text(api.read_text().replace('"no-store"', '"no-store, private"'))
    assert subscribe_under_dev(dues, tmp_path).headers["Cache-Control"] == "no-store, private"
