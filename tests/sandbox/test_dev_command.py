import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import requests

from dues.stripe_api.events import HANDLED_EVENTS
from dues_tools.project import find_project
from dues_tools.sandbox.messages import Response
from dues_tools.sandbox.server import Server
from dues_tools.simulator import Simulator

DUES = [sys.executable, "-c", "from dues_tools.cli.main import app; app()"]

FAKE_STRIPE_CLI = """#!{python}
import os, pathlib, signal, sys
pathlib.Path(__file__).with_name("called").write_text(
    " ".join([str(os.getpid()), os.environ["STRIPE_API_KEY"], *sys.argv[1:]])
)
# The checks that the CLI has made since 1.51.
given = dict(zip(sys.argv[2::2], sys.argv[3::2]))
if "--events" not in given:
    sys.exit("must specify events to forward using --events, --all-snapshot, or --all-thin")
if "--thin-events" in given or "v1." in given["--events"]:
    sys.exit("cannot forward both snapshot and thin events to the same destination")
print("Ready! Your webhook signing secret is whsec_fromthecli (^C to quit)", file=sys.stderr, flush=True)
signal.pause()
"""


@pytest.fixture
def start(tmp_path):
    processes = []

    def start(*arguments, **environment):
        process = subprocess.Popen(
            [*DUES, "dev", "--port", "0", *arguments],
            cwd=tmp_path,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        processes.append(process)
        process.url = read_until(process, r"running at (http://[\d.:]+)")[1]
        read_until(process, "Ctrl-C")
        return process

    yield start
    for process in processes:
        process.terminate()
        process.wait(30)
        process.stdout.close()


def read_until(process, pattern):
    said = []
    for line in process.stdout:
        if match := re.search(pattern, line):
            return match
        said.append(line)
    pytest.fail(f"`dues dev` ended without saying {pattern}:\n{''.join(said)}")


def refusal(*arguments, **environment):
    result = subprocess.run(
        [*DUES, "dev", *arguments], env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    return result.stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_serves_logs_and_stops_cleanly(start, over_http, stop):
    process = start()
    assert over_http("GET", f"{process.url}/api/billing/plans").json["plans"]
    read_until(process, "200 GET /api/billing/plans")
    process.send_signal(stop)
    assert process.stdout.read().strip() == "Stopped."
    assert process.wait(30) == 0


def test_a_change_made_in_stripe_arrives_with_no_control(start, over_http):
    url = start().url
    about = over_http("GET", f"{url}/_sandbox").json
    as_server = {"Authorization": f"Bearer {about['serverKey']}", "Dues-Account": "ada"}
    page = over_http("POST", f"{url}/api/billing/checkout", {"plan": "pro"}, as_server).json["url"]
    over_http("POST", f"{url}/_sandbox/pay", {"url": page})

    def access():
        return over_http("GET", f"{url}/api/billing/access", headers=as_server).json

    subscription = f"{about['stripeUrl']}/v1/subscriptions/{access()['subscription']['id']}"
    over_http("DELETE", subscription, headers={"Authorization": f"Bearer {about['stripeKey']}"})
    for _ in range(600):
        if access()["state"] == "canceled":
            break
        time.sleep(0.1)
    assert access()["state"] == "canceled"


def test_in_a_project_of_ones_own_it_runs_that_projects_runtime(start, over_http, tmp_path):
    project = find_project()
    for name in ("functions", "layers"):
        shutil.copytree(project.root / name, tmp_path / name)
    shutil.copy(project.template, tmp_path)
    shutil.copy(project.catalog, tmp_path)
    with (tmp_path / "layers/core/dues/__init__.py").open("a") as module:
        module.write(f"\nopen({str(tmp_path / 'imported')!r}, 'w').close()\n")
    assert over_http("GET", f"{start().url}/api/billing/plans").status == 200
    assert (tmp_path / "imported").exists()


def test_it_sells_the_catalog_in_the_current_folder(start, over_http, tmp_path):
    (tmp_path / "catalog.yaml").write_text("currency: eur\nplans: {basic: {prices: {monthly: 5}}}")
    plans = over_http("GET", f"{start().url}/api/billing/plans").json["plans"]
    assert [plan["name"] for plan in plans] == ["basic"]


def test_it_tells_its_version():
    said = subprocess.run([*DUES, "--version"], capture_output=True, text=True, check=True).stdout
    assert re.fullmatch(r"dues \d+\.\d+\.\d+\n", said)


def test_a_busy_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is already in use" in refusal("--port", str(port))


def test_a_bad_catalog_is_explained(tmp_path):
    catalog = tmp_path / "bad.yaml"
    catalog.write_text(find_project().catalog.read_text().replace("sso: flag", "sso: flog"))
    assert "sso" in refusal("--port", "0", "--catalog", str(catalog))


def test_a_live_key_is_refused_and_not_echoed():
    said = refusal("--port", "0", "--stripe-key", "sk_live_dummy")
    assert "live key" in said
    assert "dummy" not in said


def test_a_test_key_needs_the_stripe_cli(tmp_path):
    nowhere = {"PATH": str(tmp_path), "STRIPE_API_BASE": "http://127.0.0.1:1"}
    assert "Stripe CLI" in refusal("--port", "0", "--stripe-key", "sk_test_dummy", **nowhere)


@pytest.fixture
def outside_stripe():
    """A simulator that the sandbox does not own, in the place of Stripe's test mode."""
    server = Server()
    simulator = Simulator(lambda: int(time.time()), base_url=server.url)

    def handle(request):
        reply = simulator.handle(request.method, request.target, request.headers, request.body)
        return Response(reply.status, dict(reply.headers), reply.body)

    server.serve(handle)
    yield server.url, simulator
    server.close()


@pytest.mark.skipif(sys.platform == "win32", reason="The fake CLI is a script with a #! line")
@pytest.mark.parametrize("prefix", ["sk_test_", "rkcs_test_"])
def test_with_a_test_key_it_uses_that_stripe_and_the_clis_secret(
    start, over_http, outside_stripe, tmp_path, prefix
):
    stripe_url, simulator = outside_stripe
    key = simulator.restricted_key(prefix=prefix)
    fake = Path(tmp_path, "stripe")
    fake.write_text(FAKE_STRIPE_CLI.format(python=sys.executable))
    fake.chmod(0o755)

    process = start("--stripe-key", key, PATH=str(tmp_path), STRIPE_API_BASE=stripe_url)
    url = process.url
    pid, *called = (tmp_path / "called").read_text().split()
    assert called[:4] == [key, "listen", "--forward-to", f"{url}/api/webhooks/stripe"]
    assert set(called[5].split(",")) == set(HANDLED_EVENTS)
    about = over_http("GET", f"{url}/_sandbox").json
    assert about["webhookSecret"] == "whsec_fromthecli"

    as_server = {"Authorization": f"Bearer {about['serverKey']}", "Dues-Account": "ada"}
    page = over_http("POST", f"{url}/api/billing/checkout", {"plan": "pro"}, as_server).json["url"]
    simulator.pay(page, "pm_card_visa")
    assert over_http("POST", f"{url}/api/billing/sync", headers=as_server).json["state"] == "trialing"
    for name, body in {"clock": {"advance": 1}, "pay": {"url": page}, "webhooks": {"hold": True}}.items():
        assert over_http("POST", f"{url}/_sandbox/{name}", body).json["code"] == "needs_simulator"

    process.terminate()
    process.wait(30)
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


def test_checkout_returns_to_the_app_url(start):
    url = start("--app-url", "http://localhost:8123/billing").url
    sandbox = requests.get(f"{url}/_sandbox", timeout=60).json()
    headers = {"Authorization": f"Bearer {sandbox['serverKey']}", "Dues-Account": "ada"}
    order = {"plan": "pro", "cancelUrl": "http://127.0.0.1:8123/pricing"}
    page = requests.post(f"{url}/api/billing/checkout", json=order, headers=headers, timeout=60).json()
    session = requests.get(
        f"{sandbox['stripeUrl']}/v1/checkout/sessions/{page['id']}",
        headers={"Authorization": f"Bearer {sandbox['stripeKey']}"},
        timeout=60,
    ).json()
    assert session["success_url"] == "http://localhost:8123/billing?checkout=success"
    assert session["cancel_url"] == order["cancelUrl"]


def test_an_app_url_that_is_no_url_is_refused():
    result = subprocess.run([*DUES, "dev", "--app-url", "localhost:8000"], capture_output=True, text=True)
    assert (result.returncode, "must be a URL" in result.stderr) == (2, True)
