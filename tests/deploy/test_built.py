"""What `sam build` makes, run behind SAM CLI's gateway and AWS's runtime emulator."""

import json
import sys
import time
from types import SimpleNamespace

import pytest
import requests
import yaml

from dues_tools.sandbox.lambdas import Lambdas
from dues_tools.sandbox.messages import Response
from events.fill import fill
from tests.deploy.toolchain import (
    PYTHON313,
    ROOT,
    SAM_BIN,
    THIS_ARCHITECTURE,
    env_file_on,
    run,
    running,
    sam,
)

pytestmark = pytest.mark.usefixtures("toolchain")

FUNCTIONS = sorted(each.parent.name for each in ROOT.glob("functions/*/app.py"))
ELF_AARCH64 = (183).to_bytes(2, "little")
UNCHECKED_HASH = (1).to_bytes(4, "little")  # the flags in the header of a .pyc


def logical_id(function):
    return f"{function.title().replace('_', '')}Function"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sam") / "build"
    sam("build", "--build-dir", folder, "--parameter-overrides", f"Architecture={THIS_ARCHITECTURE}")
    return folder


@pytest.fixture
def local(built, make_box, tmp_path, monkeypatch):
    """The sandbox is only AWS and Stripe here: every handler that runs is a built one."""
    box = make_box(frozen_at=int(time.time()))
    ports = [int(url.rpartition(":")[2]) for url in (box.url, box.aws_url, box.stripe_url)]
    env_file = env_file_on(ports, tmp_path, host="127.0.0.1")
    program = SAM_BIN / "python", "-m", "tests.deploy.sam_gateway"
    with running(*program, built / "template.yaml", env_file) as gateway:
        url, invoked = gateway.stdout.readline().strip(), set()
        assert url, "SAM's gateway did not start"

        def invoke(function, event):
            invoked.add(function)
            result = requests.post(f"{url}/_invoke/{logical_id(function)}", json=event, timeout=150).json()
            assert "errorType" not in result and not result.get("batchItemFailures"), result
            return result

        def deliver(delivery):
            sent = {"data": delivery.body, "headers": delivery.headers(), "timeout": 150}
            answer = requests.post(f"{url}/api/webhooks/stripe", **sent)
            assert answer.ok, answer.text
            return Response(answer.status_code, {}, answer.content)

        def call(method, route, token=None, headers=None, **body):
            box.clock.reach(int(time.time()))  # the built functions read the machine's clock
            headers = (headers or {}) | ({"Authorization": f"Bearer {token}"} if token else {})
            return requests.request(
                method, f"{url}/api/billing/{route}", json=body or None, headers=headers, timeout=150
            )

        monkeypatch.setattr(Lambdas, "invoke", lambda _, function, event: invoke(function.name, event))
        monkeypatch.setattr(box.webhooks, "deliver", deliver)
        yield SimpleNamespace(box=box, call=call, invoke=invoke, invoked=invoked)


def test_the_built_template_has_no_yaml_aliases_which_cloudformation_refuses(built):
    tokens = yaml.scan((built / "template.yaml").read_text())
    assert not [each for each in tokens if isinstance(each, yaml.AliasToken)]


def test_the_built_functions_sell_upgrade_and_end_a_subscription(local):
    box, seen = local.box, []
    token = box.token("ada", email="ada@example.com")

    def api(method, route, **body):
        answer = local.call(method, route, token, **body)
        assert answer.ok, answer.text
        return answer.json()

    def look():
        box.settle()
        access = api("GET", "access")
        seen.append((access["state"], access["plan"], access["active"]))
        return access["subscription"]

    look()
    box.pay(api("POST", "checkout", plan="pro")["url"])
    subscription = look()["id"]
    # Time cannot be moved for the built functions, so the operator ends the trial and the subscription.
    box.stripe.v1.subscriptions.update(subscription, {"trial_end": "now"})
    look()
    assert api("POST", "change-plan", plan="enterprise")["outcome"] == "applied"
    look()
    box.portal(api("POST", "portal")["url"], "cancel")
    look()
    box.stripe.v1.subscriptions.cancel(subscription)
    look()

    assert seen == [
        ("none", "free", False),
        ("trialing", "pro", True),
        ("active", "pro", True),
        ("active", "enterprise", True),
        ("cancel_pending", "enterprise", True),
        ("canceled", "free", False),
    ]
    assert local.invoked == {"worker", "notify"}
    history = api("GET", "history?limit=100")["data"]
    assert history and {each["id"] for each in box.events()} == {each["id"] for each in history}
    assert ("ada@example.com", "canceled") in [(mail["to"], mail["kind"]) for mail in box.mail()]
    assert box.dead_letters() == []


def test_sams_gateway_runs_the_authorizer_and_answers_a_preflight(local):
    as_ada = {"Dues-Account": "ada"}
    assert local.call("GET", "plans").status_code == 200
    assert local.call("GET", "access").status_code == 401
    assert local.call("GET", "access", "dues_sk_unknown", as_ada).status_code == 403
    assert local.call("GET", "access", local.box.server_key, as_ada).json()["account"] == "ada"
    preflight = local.call("OPTIONS", "checkout", headers={"Origin": "http://localhost:3000"}).headers
    assert preflight["Access-Control-Allow-Origin"] == "*"
    assert "authorization" in preflight["Access-Control-Allow-Headers"]


def test_every_sample_runs_as_under_sam_local_invoke(local):
    in_order = [
        "subscription",
        *(each for each in FUNCTIONS if each not in ("subscription", "account")),
        "account",
    ]
    results = {}
    for function in in_order:
        local.box.clock.reach(int(time.time()))
        results[function] = local.invoke(function, fill(function, local.box.url))
    assert {name: each for name, each in results.items() if each.get("statusCode", 200) != 200} == {}
    assert results["authorizer"]["isAuthorized"]
    assert results["reconcile"]["finished"] and results["report_usage"]["finished"]
    assert json.loads(results["change_plan"]["body"])["outcome"] == "applied"


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_handler_imports_from_its_build_and_the_layer_alone(built, function):
    path = [str(built / logical_id(function)), str(built / "CoreLayer" / "python")]
    code = f"import sys; sys.path[:0] = {path}; import app, dues; print(callable(app.handler), dues.__file__)"
    assert run(PYTHON313, "-I", "-S", "-c", code, env={}).strip() == f"True {path[1]}/dues/__init__.py"


def test_the_default_build_holds_arm64_wheels_and_fits_lambda(tmp_path):
    sam("build", "--build-dir", tmp_path / "build")
    layer = tmp_path / "build" / "CoreLayer"
    libraries = list(layer.rglob("*.so"))
    assert {"msgspec", "cryptography"} <= {each.relative_to(layer).parts[1] for each in libraries}
    assert [each for each in libraries if each.read_bytes()[18:20] != ELF_AARCH64] == []
    assert sum(each.stat().st_size for each in layer.rglob("*")) < 70_000_000


def test_the_pruned_layer_finds_each_service_where_the_whole_of_botocore_does(built):
    code = """
import botocore.session
session = botocore.session.get_session()
for region in ("us-east-1", "eu-central-2", "cn-north-1", "us-gov-west-1"):
    for service in ("dynamodb", "events", "secretsmanager", "sesv2", "sqs"):
        client = session.create_client(service, region, aws_access_key_id="x", aws_secret_access_key="x")
        print(client.meta.endpoint_url, client.meta.partition, client.meta.config.signature_version)
"""
    pruned = run(PYTHON313, "-S", "-c", code, env={"PYTHONPATH": str(built / "CoreLayer" / "python")})
    assert (pruned.count("https://"), pruned) == (20, run(sys.executable, "-c", code, env={}))


def test_every_module_in_the_layer_has_bytecode_that_is_used_unchecked(built):
    sources = list((built / "CoreLayer").rglob("*.py"))
    compiled = [each.parent / "__pycache__" / f"{each.stem}.cpython-313.pyc" for each in sources]
    assert len(sources) > 1000
    assert {each.read_bytes()[4:8] for each in compiled} == {UNCHECKED_HASH}
