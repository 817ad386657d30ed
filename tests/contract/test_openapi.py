"""The OpenAPI document matches the routes, and the routes match it whatever they are sent."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from dues.web.api import Api
from dues_tools.openapi import document
from dues_tools.project import starter_project
from tests.support.customer import SUBSCRIPTION, VISA, Customer, price_id

SPEC = Path(__file__).parents[2] / "docs/openapi.json"
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_the_committed_document_is_up_to_date():
    assert json.loads(SPEC.read_text()) == document(starter_project()), "Run `make openapi`."


def with_real_names(box):
    """Random text names no plan or feature, and so would never get past the first check."""
    spec = json.loads(SPEC.read_text())
    names = {
        "plan": ["starter", "pro", "enterprise", "free"],
        "product": ["token_pack", "lifetime"],
        "feature": ["tokens", "projects", "events", "sso"],
        "priceId": [price_id(box, "starter"), price_id(box, "pro", "yearly")],
        "paymentMethodId": [VISA, "pm_card_chargeCustomerFail", "pm_card_authenticationRequired"],
    }
    for name, schema in spec["components"]["schemas"].items():
        for field in schema["properties"].keys() & names.keys() if name.endswith("Input") else ():
            schema["properties"][field] = {"anyOf": [{"enum": names[field]}, schema["properties"][field]]}
    return spec


@pytest.mark.parametrize("caller", ["user", "server"])
def test_schemathesis_finds_no_5xx_and_no_reply_outside_the_schema(box, caller, tmp_path, monkeypatch):
    ada = Customer(box).subscribe()
    (tmp_path / "openapi.json").write_text(json.dumps(with_real_names(box)))
    answered, answer = set(), Api.__call__

    def noting_the_route(api, event, context):
        answered.add(event["routeKey"])
        return answer(api, event, context)

    monkeypatch.setattr(Api, "__call__", noting_the_route)

    def run(*selection):
        credential = box.server_key if caller == "server" else ada.token
        command = [Path(sys.executable).with_name("schemathesis"), "run", "openapi.json", "--url", box.url]
        command += [
            "-H",
            f"Authorization: Bearer {credential}",
            "-H",
            "Dues-Account: u_1",
            "--checks",
            CHECKS,
        ]
        command += [
            "--phases",
            "coverage,fuzzing",
            "--max-examples",
            "25",
            "--seed",
            "1",
            "--max-redirects",
            "0",
        ]
        command += ["--suppress-health-check", "all", "--no-color", *selection]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
        assert result.returncode == 0, result.stdout[-6000:] + result.stderr[-2000:]

    # Those that end the subscription go last, so that the others have one to work on.
    ending = f"^(DELETE {SUBSCRIPTION}|DELETE /api/billing/account|POST /api/billing/pause)$"
    run("--exclude-name-regex", ending)
    run("--include-name-regex", ending)
    paths = json.loads(SPEC.read_text())["paths"]
    assert answered == {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
