"""Where add-ons, trials and discounts meet a greedy customer, or what support has done in Stripe."""

import pytest

from tests.support.customer import DAY, HOUR, SUBSCRIPTION, VISA, Customer, ok, price_id, refusal

CATALOG = """
currency: usd
features: {sso: flag, tokens: quota, images: quota}
plans:
  free: {features: {tokens: 1}}
  payg: {prices: {monthly: 0}, features: {tokens: {included: 0, overage: 0.01, cap: 100000}}}
  team:
    per_seat: true
    prices: {monthly: 10, yearly: 100}
    trial: {days: 30, card_required: false, features: {tokens: 50}}
    features: {tokens: 1000}
  old: {for_sale: false, per_seat: true}
  big: {prices: {monthly: 500, yearly: 5000}, features: {tokens: 1000000}}
addons:
  sso: {prices: {monthly: 99, yearly: 990}, features: {sso: true}}
  words: {prices: {monthly: 50}, features: {tokens: 100000}}
  pictures: {prices: {monthly: 50}, features: {images: 1000}}
"""


@pytest.fixture
def bo(make_box):
    return Customer(make_box(CATALOG))


def coupon(box, **terms):
    return box.stripe.v1.coupons.create({"percent_off": 100, **terms}).id


def code_for_months(box, months):
    promotion = {"type": "coupon", "coupon": coupon(box, duration="repeating", duration_in_months=months)}
    return box.stripe.v1.promotion_codes.create({"promotion": promotion, "code": "FREE"}).code


def negotiated(customer, plan, amount):
    prices = customer.box.stripe.v1.prices
    price = {"currency": "usd", "unit_amount": amount, "recurring": {"interval": "month"}}
    product = prices.retrieve(customer.subscription["priceId"]).product
    return prices.create(price | {"product": product, "metadata": {"duesPlan": plan}}).id


def put_on(customer, price, seats):
    item = customer.in_stripe("subscription")[0]["items"]["data"][0]["id"]
    customer.in_dashboard(items=[{"id": item, "price": price, "quantity": seats}], proration_behavior="none")


def schedule(customer, price, seats):
    held, schedules = customer.subscription, customer.box.stripe.v1.subscription_schedules
    span = {"start_date": held["currentPeriodStart"], "end_date": held["currentPeriodEnd"]}
    phases = [
        {"items": [{"price": held["priceId"], "quantity": held["seats"]}], **span},
        {"items": [{"price": price, "quantity": seats}]},
    ]
    schedules.update(schedules.create({"from_subscription": held["id"]}).id, {"phases": phases})
    customer.box.settle()


def add_a_free_week(customer):
    customer.in_dashboard(
        trial_end=customer.subscription["currentPeriodEnd"] + 7 * DAY, proration_behavior="none"
    )


def test_a_trial_with_no_card_gains_no_plan_that_needs_one_and_no_units_by_add_ons(bo):
    ok(bo.post(SUBSCRIPTION, {"plan": "team"}))
    assert {refusal(bo.move(plan=plan)) for plan in ("big", "payg")} == {(409, "card_required")}
    ok(bo.move(addons={"words": 50}))
    assert (bo.standing, bo.feature("tokens")["limit"]) == (("trialing", "team", True), 50)
    ok(bo.set_card(VISA).move(plan="big", addons={"words": 0}))
    assert (bo.standing, bo.paid) == (("active", "big", True), [50_000])


def test_a_plan_with_no_fee_does_not_take_the_catalogs_trial(make_box):
    bo = Customer(make_box(CATALOG + "trial: {days: 14}\n")).subscribe("payg", trial=True)
    assert (bo.use("tokens", 1)["allowed"], bo.access["trialAvailable"]) == (True, True)


def test_a_fee_paid_during_a_trial_does_not_end_it(box, ada):
    product = box.stripe.v1.prices.retrieve(ada.subscribe(trial=True).subscription["priceId"]).product
    fee = {"price_data": {"product": product, "currency": "usd", "unit_amount": 500}}
    ada.in_dashboard(add_invoice_items=[fee], proration_behavior="always_invoice")
    assert (ada.paid, ada.access["state"]) == ([500], "trialing")


def test_used_add_ons_are_not_swapped_for_fresh_ones_for_nothing(bo):
    bo.subscribe("team", addons={"words": 10}).use("tokens", 1_001_000)
    ok(bo.move(addons={"words": 0, "pictures": 10}))
    assert (bo.renew().paid, bo.subscription["addons"]) == ([51_000, 50_000, 51_000], {"pictures": 10})


def test_a_lost_dispute_takes_what_it_paid_for_and_leaves_the_rest(bo):
    bo.subscribe("team", interval="yearly")
    for move in ({"addons": {"sso": 1}}, {"seats": 2}, {"seats": 3}):
        bo.box.advance(DAY)
        ok(bo.move(**move))
    bo.lose_dispute()
    assert (bo.standing, bo.feature("sso")["allowed"]) == (("canceled", "team", True), True)


def test_a_lost_dispute_over_an_add_on_ends_it(bo):
    bo.subscribe("team", interval="yearly").box.advance(DAY)
    ok(bo.move(addons={"sso": 1}))
    bo.lose_dispute()
    assert (bo.access["plan"], bo.feature("sso")["allowed"]) == ("team", False)


def test_a_lost_dispute_over_an_upgrade_in_free_time_leaves_the_paid_year(box, ada):
    add_a_free_week(ada.subscribe("starter", interval="yearly"))
    box.advance(DAY)
    ok(ada.move(plan="enterprise", seats=50))
    ada.lose_dispute()
    assert ada.standing == ("canceled", "starter", True)


def test_credit_from_a_disputed_payment_buys_nothing(box, ada):
    ada.subscribe(interval="yearly").box.advance(DAY)
    ok(ada.move(plan="enterprise", interval="monthly"))
    ok(ada.cancel(cancelAtPeriodEnd=False))
    ada.lose_dispute()
    assert ada.subscribe("enterprise").paid == [29_000, 9900]


def test_thirteen_free_months_are_not_two_free_years(box, ada):
    ada.subscribe("starter", promotionCode=code_for_months(box, 13))
    ok(ada.move(plan="enterprise", interval="yearly"))
    assert ada.renew().paid == [pytest.approx(99_000 * 11 / 12, rel=0.01)]


def test_trying_yearly_during_a_trial_does_not_lose_a_code(box, ada):
    ada.subscribe(trial=True, promotionCode=code_for_months(box, 3))
    for interval in ("yearly", "monthly"):
        ok(ada.move(interval=interval))
    assert (ada.renew().renew().paid, ada.standing) == ([], ("active", "pro", True))


def test_a_far_cancellation_date_does_not_escape_what_sales_scheduled(box, ada):
    put_on(ada.subscribe("enterprise"), negotiated(ada, "enterprise", 100), 1)
    schedule(ada, price_id(box, "enterprise"), 1)
    for _ in range(2):  # also once a cancellation has released the schedule
        assert refusal(ada.update(cancelAt=box.now + 400 * DAY)) == (409, "managed_by_schedule")
        ok(ada.cancel())
    staying_for_less = ada.update(cancelAtPeriodEnd=False, priceId=price_id(box, "starter"))
    assert (refusal(staying_for_less), ada.access["state"]) == (
        (409, "managed_by_schedule"),
        "cancel_pending",
    )
    ok(ada.update(cancelAtPeriodEnd=False))
    assert ada.renew().paid == [9900, 9900]


def test_another_seat_keeps_a_negotiated_renewal_price(ada):
    schedule(ada.subscribe("enterprise", seats=10), negotiated(ada, "enterprise", 5000), 8)
    ok(ada.move(seats=11))
    assert ada.renew().paid[-1] == 55_000


def test_a_user_cannot_outlast_the_end_of_a_comp(box, ada):
    comp = {"discounts": [{"coupon": coupon(box, duration="forever")}], "cancel_at": box.now + 45 * DAY}
    ada.subscribe("enterprise").in_dashboard(**comp)
    assert refusal(ada.update(cancelAt=box.now + 400 * DAY)) == (403, "server_key_required")
    ok(ada.cancel())
    assert refusal(ada.update(cancelAtPeriodEnd=False)) == (403, "server_key_required")
    ok(ada.call("PUT", SUBSCRIPTION, {"cancelAtPeriodEnd": False}, server=True))


def test_a_scheduled_downgrade_outlasts_a_pause(box, ada):
    ok(ada.subscribe("enterprise", seats=10).move(plan="starter"))
    ok(ada.post("pause", server=True))
    box.advance(10 * DAY)
    assert ok(ada.post("resume"))["scheduledChange"]["plan"] == "starter"


def test_what_support_adds_beside_a_scheduled_downgrade_lasts(bo):
    ok(bo.subscribe("team", seats=3).move(seats=2))
    bo.box.advance(HOUR)
    sso = ok(bo.box.request("GET", "/api/billing/plans"))["addons"][0]["prices"]["monthly"]["priceId"]
    half = coupon(bo.box, percent_off=50, duration="forever")
    bo.in_dashboard(items=[{"price": sso}], discounts=[{"coupon": half}], proration_behavior="none")
    assert (bo.renew().paid[-1], bo.feature("sso")["allowed"]) == ((2000 + 9900) // 2, True)


def test_an_unpaid_sent_invoice_earns_no_credit_and_stays_owed(box, ada):
    ada.subscribe().in_dashboard(collection_method="send_invoice", days_until_due=30)
    ada.renew().box.pay(ada.subscription["paymentUrl"])
    ok(ada.move(seats=2, plan="enterprise"))
    assert refusal(ada.move(interval="yearly")) == (409, "invoice_open")
    ok(ada.cancel(cancelAtPeriodEnd=False))
    ok(ada.checkout("starter"))
    assert [each["status"] for each in ada.in_stripe("invoice") if each["total"]] == ["paid", "paid", "open"]


def test_new_payment_terms_are_carried_into_a_scheduled_downgrade(box, ada):
    ok(ada.subscribe().move(plan="starter"))
    ada.in_dashboard(collection_method="send_invoice", days_until_due=30)
    [subscription] = ada.renew().in_stripe("subscription")
    assert (ada.access["plan"], subscription["days_until_due"]) == ("starter", 30)


def test_a_move_is_up_or_down_by_the_price_that_the_subscriber_has(bo):
    put_on(bo.subscribe("team"), negotiated(bo, "old", 2000), 50)
    assert ok(bo.renew().move(seats=1, addons={"words": 1}))["outcome"] == "scheduled"


def test_in_free_time_a_cheaper_move_waits_and_a_seat_costs_its_own_price(bo):
    put_on(bo.subscribe("team"), negotiated(bo, "team", 200), 300)
    add_a_free_week(bo.renew())
    assert bo.preview(seats=301)["amountDue"] == pytest.approx(200 * 12 * 35 / 365, abs=2)
    assert ok(bo.move(plan="big"))["outcome"] == "scheduled"
    assert ok(bo.move(plan="team", seats=5, immediate=True, server=True))["outcome"] == "scheduled"


def test_in_free_time_a_longer_interval_with_fewer_seats_waits_too(bo):
    add_a_free_week(bo.subscribe("team", seats=5))
    assert ok(bo.move(interval="yearly", seats=2))["subscription"]["seats"] == 5
    assert bo.renew().paid == [5000, 20_000]
