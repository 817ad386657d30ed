"""Overrides, longer trials, and finding an account."""

from urllib.parse import urlencode

from dues.table.items import EmailItem
from dues_tools.project import find_project
from dues_tools.sandbox.template import Template
from tests.support.customer import DAY, INCLUDED, Customer, ok, refusal
from tests.support.faults import Script, die_after, outlast_lease


def override(customer, **body):
    return customer.call("PUT", "overrides", {"reason": "A launch partner", **body}, server=True)


def extend(customer, until):
    return customer.post("trial", {"until": until, "reason": "On holiday"}, server=True)


def find(box, text):
    headers = {"Authorization": f"Bearer {box.server_key}"}
    found = ok(box.request("GET", f"/api/billing/accounts?{urlencode({'q': text})}", headers=headers))
    return [each["account"] for each in found["data"]]


def test_a_comped_plan_opens_no_overage_ends_by_itself_and_is_in_the_history(box, ada):
    access = ok(override(ada, plan="pro", until=box.now + 10 * DAY))
    assert (ada.standing, access["accessUntil"]) == (("none", "pro", True), box.now + 10 * DAY)
    assert [ada.use("events", each)["allowed"] for each in (INCLUDED, 1)] == [True, False]
    told = ada.events("override.set")[0]["data"]
    assert (told["plan"], told["reason"], told["grantedByName"]) == ("pro", "A launch partner", "sandbox")
    box.clock.jump(10 * DAY)
    assert (ada.standing, ada.access["override"], ada.stripe_customers) == (("none", "free", False), None, [])


def test_an_override_adds_to_what_is_paid_for_and_takes_nothing_away(box, ada):
    features = {"sso": True, "tokens": 5, "events": 2 * INCLUDED}
    access = ok(override(ada.subscribe(), plan="starter", features=features))
    assert (access["plan"], access["features"]["sso"]["allowed"], access["features"]["tokens"]["limit"]) == (
        "pro",
        True,
        500_000,
    )
    assert ada.use("events", 2 * INCLUDED + 50_000)["overage"] == 50_000
    for _ in range(2):
        ok(ada.call("DELETE", "overrides", {"reason": "It is over"}, server=True))
    assert (ada.feature("sso")["allowed"], ada.event_types("override")) == (
        False,
        ["override.set", "override.removed"],
    )
    assert ada.renew().paid == [2900, 3400]  # what was given is not billed afterwards


def test_a_late_retry_does_not_bring_an_override_back(ada):
    comp = ("PUT", "overrides", {"plan": "pro", "reason": "A pilot"})
    ok(ada.call(*comp, server=True, key="comp"))
    ok(ada.call("DELETE", "overrides", {"reason": "It is over"}, server=True))
    ok(ada.call(*comp, server=True, key="comp"))
    assert ada.access["plan"] == "free"


def test_an_override_that_makes_no_sense_names_its_fault_and_gives_nothing(box, ada):
    for body, field in [
        ({}, "plan"),
        ({"plan": "gold"}, "plan"),
        ({"plan": "pro", "until": box.now}, "until"),
        ({"plan": "pro", "reason": ""}, "reason"),
        ({"features": {"nope": 1}}, "features.nope"),
        ({"features": {"sso": 3}}, "features.sso"),
        ({"features": {"tokens": True}}, "features.tokens"),
        ({"features": {"tokens": -1}}, "features"),
    ]:
        answer = override(ada, **body)
        assert (answer.status, answer.json["error"][: len(field)]) == (400, field), body
    assert (ada.access["override"], ada.events()) == (None, [])


def test_a_reason_or_a_scope_in_another_encoding_is_refused_rather_than_garbled(box, ada):
    headers = {"Authorization": f"Bearer {box.server_key}", "Dues-Account": ada.account}
    for method, path, body in [
        ("PUT", "overrides", '{"plan": "pro", "reason": "Café"}'.encode("cp1252")),
        ("PUT", "overrides", '{"plan": "pro", "reason": "Café"}'.encode("utf-16")),
        ("POST", "usage", '{"feature": "tokens", "scope": "Лена"}'.encode("cp1251")),
    ]:
        answer = box.request(
            method, f"/api/billing/{path}", body=body, headers=headers | {"content-type": "application/json"}
        )
        assert (answer.status, "UTF-8" in answer.json["error"]) == (400, True), answer.json
    assert (ada.access["override"], ada.feature("tokens")["used"]) == (None, 0)


def test_a_trial_is_extended_once_after_a_crash_and_only_while_it_runs(box, ada):
    end = ada.subscribe(trial=True).subscription["trialEnd"]
    assert refusal(extend(ada, end - DAY)) == (400, "invalid_request")
    assert (ok(extend(ada, end))["trialEnd"], ada.events("trial.extended")) == (end, [])
    Script(box, "POST /v1/subscriptions/*", die_after)
    assert extend(ada, end + 7 * DAY).status == 500
    outlast_lease(box)
    for _ in range(2):
        assert ok(extend(ada, end + 7 * DAY))["trialEnd"] == end + 7 * DAY
    assert [each["data"]["reason"] for each in ada.events("trial.extended")] == ["On holiday"]
    box.advance_to(end + 6 * DAY)
    assert (ada.access["state"], ada.paid) == ("trialing", [])
    assert refusal(extend(ada.renew(), box.now + DAY)) == (409, "not_on_trial")


def test_an_account_is_found_by_what_a_customer_knows_until_it_is_erased(box):
    ada = Customer(box, email="Ada@Example.com").subscribe()
    [invoice] = ada.in_stripe("invoice")
    known = ["u_1", " ada@example.COM ", invoice["id"], invoice["customer"], ada.subscription["id"]]
    assert [find(box, text) for text in known] == [["u_1"]] * 5
    assert [find(box, text) for text in ("bob@example.com", "in_none", "sub_none", "../x")] == [[]] * 4
    ok(ada.post("sync", {"email": "new@example.com"}, server=True))
    assert (find(box, "NEW@example.com"), len(list(EmailItem.scan()))) == (["u_1"], 1)
    ok(ada.call("DELETE", "account", server=True))
    assert (find(box, "new@example.com"), find(box, invoice["id"]), list(EmailItem.scan())) == ([], [], [])


def test_an_account_that_has_no_look_up_yet_is_found_through_stripe(box, ada):
    ada.subscribe()
    [item] = EmailItem.scan()
    item.delete()
    assert find(box, "Buyer@example.com") == ["u_1"]


def test_support_sees_how_the_record_differs_from_stripe(box, ada):
    held = ada.subscribe().subscription
    box.hold_webhooks()
    box.stripe.v1.subscriptions.cancel(held["id"])
    seen = ok(ada.get("account", server=True))
    assert {"subject": held["id"], "field": "status", "stored": "active", "stripe": "canceled"} in seen[
        "differences"
    ]
    assert seen["stripeUrl"].endswith(f"/test/customers/{held['customerId']}")


def test_the_console_is_off_unless_a_parameter_turns_it_on(make_box):
    default = Template(find_project().template).parameters["SupportConsole"]
    assert make_box(parameters={"SupportConsole": default}).request("GET", "/support").status == 404
    assert "default-src 'self'" in make_box().request("GET", "/support").headers["content-security-policy"]
