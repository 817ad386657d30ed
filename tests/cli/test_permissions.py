"""The list of a restricted key's permissions, and the commands that name a missing one."""

import re
from pathlib import Path

import pytest

from dues_tools.cli.failures import Failure
from dues_tools.setup.permissions import PERMISSIONS, lacking
from dues_tools.setup.secret import SecretStore
from dues_tools.simulator.wire import api_keys
from tests.support.stack_secret import change_secret

ROOT = Path(__file__).parents[2]
LISTED = {each.name for each in PERMISSIONS}
SOURCES = {
    "functions": ["layers/core/dues"],
    "setup": ["tools/dues_tools/setup", "tools/dues_tools/operations", "tools/dues_tools/verification"],
}
# The permission that Stripe asks for each service of its library, and for each field that is expanded.
SERVICES = {
    "billing_portal": "customer_portal",
    "checkout.sessions": "checkout_session",
    "core.event_destinations": "webhook",
    "core.events": "event",
    "coupons": "coupon",
    "customers": "customer",
    "disputes": "dispute",
    "events": "event",
    "invoice_items": "invoice",
    "invoice_payments": "invoice",
    "invoices": "invoice",
    "payment_intents": "payment_intent",
    "payment_methods": "payment_method",
    "prices": "plan",
    "products": "product",
    "promotion_codes": "promotion_code",
    "refunds": "charge",
    "subscription_schedules": "subscription",
    "subscriptions": "subscription",
    "webhook_endpoints": "webhook",
}
EXPANSIONS = {
    "coupon.applies_to": "coupon",
    "latest_charge": "charge",
    "pending_setup_intent": "setup_intent",
}


def needs_of(source):
    yield from (f"{resource}_read" for field, resource in EXPANSIONS.items() if f'{field}"]' in source)
    for path in re.findall(r'\("/v1/([a-z_/]+)", \{', source):  # reconcile's lists, which are raw requests
        yield f"{SERVICES[path.replace('/', '.')]}_read"
    for call in re.findall(r"\.v[12]\.([a-z_.]+)", source):
        service = next((name for name in SERVICES if f"{call}.".startswith(f"{name}.")), None)
        assert service, f"Which permission does {call} need?"
        # A service that is put in a variable is judged by what its file does.
        aliased = call in (service, "billing_portal.configurations")
        reads = (
            not re.search(r"\.(create|update|delete)\(", source)
            if aliased
            else call.endswith(("list", "retrieve"))
        )
        yield f"{SERVICES[service]}_{'read' if reads else 'write'}"


def with_reading(names):
    return {each for name in names for each in (name, name.replace("_write", "_read"))}


def test_the_list_has_what_the_code_calls_for_and_nothing_more():
    granted, needed = set(), set()
    for user, folders in SOURCES.items():
        files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
        needed |= {need for file in files for need in needs_of(file.read_text())}
        granted |= {each.name for each in PERMISSIONS if each.needed_by == user}
        assert with_reading(granted) == with_reading(needed), user


def test_a_key_with_only_the_listed_permissions_serves_every_command(box, run):
    change_secret(api_key=box.simulator.restricted_key(api_keys.PERMISSIONS - with_reading(LISTED)))

    assert {each["status"] for each in run("doctor")["checks"]} == {"ok"}
    assert {each["status"] for each in run("verify")["steps"]} == {"ok"}
    run("report")


def test_each_missing_permission_is_found_and_nothing_is_made_in_stripe(box):
    events = box.simulator.objects("event")

    for name in LISTED:
        found = {each.name for each in lacking(box.simulator.restricted_key([name]))}
        assert found == {name, name.replace("_read", "_write")} & LISTED

    assert box.simulator.objects("event") == events


@pytest.mark.parametrize(
    ("without", "named", "status"),
    [
        ("subscription_read", "subscription_write (Subscriptions: Write)", "failed"),
        ("invoice_write", "invoice_write (Invoices: Write)", "failed"),
        ("product_write", "product_write (Products: Write)", "warning"),
    ],
)
def test_doctor_names_a_missing_permission(box, run, without, named, status):
    change_secret(api_key=box.simulator.restricted_key([without]))

    checks = run("doctor", exits=int(status == "failed"))["checks"]

    [found] = [each for each in checks if each["check"] == "permissions"]
    assert (found["status"], named in found["detail"]) == (status, True)


def test_setup_names_every_missing_permission_and_does_not_store_that_key(box, dues, cloudformation):
    cloudformation("dues-dev", box.outputs, box.parameters)

    result = dues(
        "setup", env={"STRIPE_API_KEY": box.simulator.restricted_key(["dispute_read", "webhook_write"])}
    )

    assert result.exit_code == 1
    assert "dispute_read (Disputes: Read), webhook_write (Webhook Endpoints: Write)" in result.stderr
    assert SecretStore().secret.api_key == box.stripe_key


def test_a_claimable_sandboxs_key_is_a_test_key_and_is_never_shown(box, dues, cloudformation):
    key = box.simulator.restricted_key(prefix="rkcs_test_")
    cloudformation("dues-dev", box.outputs, box.parameters)

    result = dues("setup", env={"STRIPE_API_KEY": key})

    assert (result.exit_code, "in Stripe's test mode" in result.stderr) == (0, True)
    assert SecretStore().secret.api_key == key
    assert str(Failure(f"Bad key {key}")) == "Bad key rkcs_test_..."
