"""The account's own controls: a spend limit, and automatic top-ups."""

import pytest

from tests.support.customer import CHALLENGED, DAY, FAILING, HOUR, VISA, Customer, mail_kinds, ok, refusal
from tests.support.faults import (
    Script,
    die_after,
    die_before,
    fail_with,
    meanwhile,
    outlast_lease,
    time_out_after,
)

CATALOG = """
currency: usd
mail: [usage.threshold, spending.threshold]
features: {tokens: {kind: quota, title: AI tokens}, events: quota}
plans:
  free: {features: {tokens: 0}}
  payg:
    prices: {monthly: 0}
    invoice_at: 50
    features: {events: {included: 0, overage: 0.01}}
  pro:
    prices: {monthly: 20}
    spend_limit: 10
    features:
      tokens: {included: 100, overage: 0.01}
      events: {included: 0, overage: {each: 2, per: 100, round_up: true}}
products:
  pack: {title: Token pack, price: 5, credits: {tokens: 1000}}
"""
TOP_UP = {"product": "pack", "below": 100}
STEPS_OF_A_TOP_UP = ["POST /v1/invoices", "POST /v1/invoiceitems", "POST /v1/invoices/*/pay"]


@pytest.fixture
def ada(make_box):
    return Customer(make_box(CATALOG))


@pytest.fixture
def pro(ada):
    return ada.subscribe()


@pytest.fixture
def prepaid(ada):
    """Has no subscription, 1,000 credits, and top-ups."""
    ada.box.pay(ok(ada.post("checkout", {"product": "pack", "saveCard": True}))["url"])
    ok(control(ada, topUp=TOP_UP))
    return ada


def control(customer, **body):
    return customer.call("PUT", "spending", body)


def test_the_plans_spend_limit_bounds_all_features_together_and_says_so(pro):
    assert pro.use("events", 301)["overageAmount"] == 800
    assert [pro.use("tokens", each)["allowed"] for each in (301, 300, 1)] == [False, True, False]
    assert [pro.use("events", each)["allowed"] for each in (99, 1)] == [
        True,
        False,
    ]  # the package is paid for
    assert pro.access["spending"] == {"amount": 1000, "limit": 1000, "currency": "usd", "topUp": None}
    assert [each["data"]["percent"] for each in pro.events("spending.threshold")] == [80, 100]
    assert [mail["subject"] for mail in pro.box.mail()] == [
        "You have reached 80% of your spend limit",
        "You have reached your spend limit",
        "You have used all of your AI tokens",
    ]
    assert (pro.renew().paid, pro.access["spending"]["amount"]) == ([2000, 3000], 0)


def test_zero_turns_overage_off_and_null_lifts_the_limit(pro):
    ok(control(pro, limit=0))
    assert not pro.use("tokens", 101)["allowed"]
    assert refusal(control(pro, limit=-1)) == refusal(control(pro)) == (400, "invalid_request")
    assert ok(control(pro, limit=None))["limit"] is None
    assert pro.use("tokens", 100_100)["overageAmount"] == 100_000


def test_reserved_and_spent_units_stay_within_the_spend_limit(pro):
    held = ok(pro.post("usage", {"feature": "tokens", "quantity": 1000, "reserve": HOUR}, server=True))
    assert not pro.use("events", 1)["allowed"]
    state = ok(pro.post("usage/settle", {"reservation": held["reservation"], "quantity": 1500}, server=True))
    assert (state["allowed"], state["overageAmount"], state["exceeded"]) == (False, 1000, 400)
    assert pro.renew().paid == [2000, 3000]


def test_a_plan_with_no_fee_takes_a_card_and_invoices_whenever_enough_is_owed(ada):
    ada.subscribe("payg").use("events", 4999)
    assert (ada.standing, ada.paid) == (("active", "payg", True), [])
    ada.use("events", 11)
    assert ada.paid == [5010]
    assert ada.use("events", -100)["overage"] == 5010  # invoiced units cannot be given back
    ada.use("events", 700)
    assert (ada.renew().paid, ada.invoiced_overage) == ([5010, 700], 5710)


def test_a_top_up_needs_a_card_that_the_buyer_agreed_to_save(ada):
    ada.buy("pack")
    assert refusal(control(ada, topUp=TOP_UP)) == (409, "card_required")


def test_a_shortfall_buys_one_pack_in_the_background_within_the_monthly_limit(prepaid):
    ok(control(prepaid, topUp=TOP_UP | {"monthlyLimit": 1000}))
    before = prepaid.box.calls()["stripe"]
    for quantity in (901, 10, 10):
        prepaid.use("tokens", quantity, settle=False)
    assert (prepaid.box.calls()["stripe"], prepaid.access["spending"]["topUp"]["pending"]) == (before, True)
    prepaid.box.settle()
    assert (prepaid.paid, prepaid.feature("tokens")["credits"]) == ([500, 500], 1079)
    for _ in range(2):
        prepaid.use("tokens", 1000)
    assert (prepaid.paid, prepaid.feature("tokens")["credits"]) == ([500] * 3, 79)
    prepaid.box.advance(20 * DAY)
    assert not prepaid.use("tokens", 500)["allowed"]  # being refused is a shortfall too
    assert prepaid.feature("tokens")["credits"] == 1079


@pytest.mark.parametrize("step", STEPS_OF_A_TOP_UP)
@pytest.mark.parametrize(
    ("fault", "wait"),
    [(die_before, 0), (die_after, 0), (die_after, 2 * DAY), (time_out_after, 0)],
    ids=["dies before", "dies after", "key expired", "times out"],
)
def test_a_crash_around_any_step_of_a_top_up_buys_one(prepaid, step, fault, wait):
    box = prepaid.box
    script = Script(box, step, fault, times=2 if fault is time_out_after else 1)
    prepaid.use("tokens", 950, settle=False)
    box.drain(retry=False)
    assert script.matched
    outlast_lease(box)
    box.clock.jump(wait)
    box.advance(HOUR)
    assert (prepaid.paid, prepaid.feature("tokens")["credits"]) == ([500, 500], 1050)


def test_a_top_up_outlasts_an_outage(prepaid):
    Script(prepaid.box, "stripe", fail_with(503), times=10_000)
    prepaid.use("tokens", 950)
    prepaid.box.intercept = None
    prepaid.box.advance(HOUR)
    assert (prepaid.paid, prepaid.feature("tokens")["credits"]) == ([500, 500], 1050)


@pytest.mark.parametrize("step", STEPS_OF_A_TOP_UP)
@pytest.mark.parametrize("objection", ["turned off", "disputed"])
def test_an_order_that_is_not_yet_paid_is_dropped_when_the_account_objects(prepaid, step, objection):
    box = prepaid.box
    script = Script(box, step, die_before)
    prepaid.use("tokens", 950, settle=False)
    box.drain(retry=False)
    assert script.matched
    if objection == "disputed":
        box.simulator.dispute(prepaid.in_stripe("payment_intent")[0]["id"])
        for delivery in box.take_held():
            box.deliver(delivery, settle=False)
        box.drain(retry=False)
    else:
        ok(prepaid.call("PUT", "spending", {"topUp": None}, settle=False))
    outlast_lease(box)
    box.advance(HOUR)
    assert (prepaid.paid, prepaid.events("top_up")) == ([500], [])
    assert [each["status"] for each in prepaid.in_stripe("invoice")] == ["paid"]


@pytest.mark.parametrize("step", STEPS_OF_A_TOP_UP[:-1])
def test_top_ups_that_are_turned_off_while_the_invoice_is_made_charge_nothing(prepaid, step):
    def turn_off():
        ok(prepaid.call("PUT", "spending", {"topUp": None}, settle=False))

    script = Script(prepaid.box, step, meanwhile(turn_off))
    prepaid.use("tokens", 950)
    assert (len(script.matched), prepaid.paid) == (1, [500])
    assert [each["status"] for each in prepaid.in_stripe("invoice")] == ["paid"]


def test_top_ups_stop_when_a_customer_with_no_subscription_is_deleted_in_stripe(prepaid):
    prepaid.box.stripe.v1.customers.delete(prepaid.stripe_customers[0]["id"])
    prepaid.use("tokens", 950)
    assert [each["data"]["cause"] for each in prepaid.events("top_up")] == ["unavailable"]


def test_a_chore_that_stripe_keeps_refusing_holds_up_no_top_up_and_no_invoice(ada):
    box, [customer] = ada.subscribe("payg").box, ada.stripe_customers
    following_the_card = Script(box, "POST /v1/subscriptions/*", fail_with(400), times=1000)
    card = box.stripe.v1.payment_methods.attach("pm_card_mastercard", {"customer": customer["id"]})
    box.stripe.v1.customers.update(customer["id"], {"invoice_settings": {"default_payment_method": card.id}})
    ok(ada.call("PUT", "spending", {"topUp": TOP_UP}, settle=False))
    ada.use("events", 6000, settle=False)
    box.advance(600)
    assert following_the_card.matched
    assert ada.paid == [500, 6000]


def test_units_that_are_only_reserved_buy_no_top_up(prepaid):
    block = {"feature": "tokens", "quantity": 950, "reserve": 60}
    ok(prepaid.post("usage", block, server=True))
    prepaid.box.advance(HOUR)
    assert (prepaid.paid, prepaid.feature("tokens")["credits"]) == ([500], 1000)
    held = ok(prepaid.post("usage", block, server=True))["reservation"]
    ok(prepaid.post("usage/settle", {"reservation": held, "quantity": 920}, server=True))
    assert (prepaid.paid, prepaid.feature("tokens")["credits"]) == ([500, 500], 1080)


@pytest.mark.parametrize("card", [FAILING, CHALLENGED])
def test_a_top_up_that_cannot_be_paid_stops_them_owes_nothing_and_is_mailed(prepaid, card):
    prepaid.box.advance(60)
    prepaid.set_card(card).use("tokens", 950)
    prepaid.use("tokens", 10)
    assert (prepaid.access["spending"]["topUp"]["stopped"], mail_kinds(prepaid.box)) == (
        True,
        ["top_up_failed"],
    )
    assert "5.00 USD for Token pack" in prepaid.box.mail()[0]["text"]
    assert [each["status"] for each in prepaid.in_stripe("invoice")] == ["paid", "void"]
    ok(control(prepaid.set_card(VISA), topUp=TOP_UP))
    assert (prepaid.paid, prepaid.feature("tokens")["credits"]) == ([500, 500], 1040)


def test_a_subscriber_is_topped_up_and_a_refund_takes_those_credits(pro):
    ok(control(pro, topUp=TOP_UP | {"quantity": 2}))
    assert (pro.use("tokens", 1)["credits"], pro.feature("tokens")["credits"]) == (0, 2000)
    intent = pro.in_stripe("payment_intent", amount=1000)[0]["id"]
    ok(control(pro, topUp=None))
    pro.box.stripe.v1.refunds.create({"payment_intent": intent, "amount": 250})
    pro.box.settle()
    assert (pro.paid, pro.feature("tokens")["credits"]) == ([2000, 1000], 1500)


def test_a_request_that_the_last_few_units_cannot_cover_is_a_shortfall(prepaid):
    ok(control(prepaid, topUp=TOP_UP | {"below": 0}))
    assert [prepaid.use("tokens", each)["allowed"] for each in (998, 10**6, 5, 5)] == [
        True,
        False,
        False,
        True,
    ]
    assert prepaid.paid == [500, 500]


def test_a_late_retry_of_a_refusal_does_not_turn_top_ups_on(ada):
    first = ada.call("PUT", "spending", {"topUp": TOP_UP}, key="first")
    ada.box.pay(ok(ada.post("checkout", {"product": "pack", "saveCard": True}))["url"])
    again = ada.call("PUT", "spending", {"topUp": TOP_UP}, key="first")
    assert (refusal(again), again.json) == ((409, "card_required"), first.json)
    assert ada.access["spending"]["topUp"] is None


def test_a_late_retry_does_not_undo_a_newer_limit(pro):
    first = ok(pro.call("PUT", "spending", {"limit": 5000}, key="first"))
    ok(control(pro, limit=0))
    assert ok(pro.call("PUT", "spending", {"limit": 5000}, key="first")) == first
    assert pro.access["spending"]["limit"] == 0
