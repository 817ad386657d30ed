"""Add-ons, seats and currencies are part of the terms, and so take the same path as a plan."""

import pytest

from tests.support.customer import DAY, FAILING, SUBSCRIPTION, VISA, Customer, notices, ok, refusal

CATALOG = """
currency: usd
currencies: [eur, jpy]
trial: {days: 14}
features: {sso: flag, projects: limit, tokens: quota}
plans:
  free: {features: {projects: 1}}
  legacy: {for_sale: false, prices: {monthly: {usd: 5, eur: 5, jpy: 500}}}
  solo:
    prices: {monthly: {usd: 10, eur: 9, jpy: 1500}}
    trial: {days: 0}
    features: {projects: 2}
  team:
    title: Team
    per_seat: true
    min_seats: 3
    max_seats: 20
    trial: {days: 30, card_required: false, features: {tokens: 50}}
    prices:
      monthly:
        graduated:
          - {up_to: 5, flat: {usd: 40, eur: 36, jpy: 6000}}
          - {each: {usd: 8, eur: 7, jpy: 1200}}
      yearly: {usd: 80, eur: 70, jpy: 12000}
    features:
      projects: 10
      tokens: {included: 1000, overage: {usd: 0.01, eur: 0.02, jpy: 1.5}, cap: 100000}
addons:
  projects:
    prices: {monthly: {usd: 15, eur: 14, jpy: 2000}, yearly: {usd: 150, eur: 140, jpy: 20000}}
    plans: [team]
    max: 5
    features: {projects: 10}
  sso: {prices: {monthly: {usd: 99, eur: 89, jpy: 15000}}, features: {sso: true}}
products:
  pack: {price: {usd: 5, eur: 4, jpy: 700}, credits: {tokens: 2000}, plans: [team], max: 10}
"""


@pytest.fixture
def ada(make_box):
    return Customer(make_box(CATALOG))


@pytest.fixture
def team(ada):
    return ada.subscribe("team", addons={"projects": 2})


def items(customer):
    [held] = customer.in_stripe("subscription", ended_at=None)
    return sorted(each["quantity"] for each in held["items"]["data"])


def test_checkout_sells_the_least_seats_and_add_ons_which_add_to_the_plan(team):
    assert (team.paid, team.subscription["seats"], team.subscription["addons"]) == (
        [7000],
        3,
        {"projects": 2},
    )
    assert (team.feature("projects")["limit"], team.feature("sso")["allowed"]) == (30, False)


def test_an_add_on_is_previewed_and_paid_first_and_those_not_named_stay(team):
    team.box.advance(10 * DAY)
    preview = team.preview(addons={"sso": 1}, seats=7)
    assert preview["amountDue"] == pytest.approx((9900 + 1600) * 21 / 31, abs=2)
    ok(team.move(addons={"sso": 1}, seats=7, quote=preview["quote"]))
    assert (team.subscription["addons"], team.feature("sso")["allowed"]) == ({"projects": 2, "sso": 1}, True)
    assert team.renew().paid == [7000, preview["amountDue"], 5600 + 3000 + 9900]


def test_a_declined_add_on_gives_nothing_and_lapses(team):
    answer = ok(team.set_card(FAILING).move(addons={"sso": 1}))
    assert (answer["outcome"], team.feature("sso")["allowed"]) == ("payment_required", False)
    team.box.advance(2 * DAY)
    assert (team.subscription["pendingChange"], items(team), team.paid) == (None, [2, 3], [7000])


def test_removing_an_add_on_waits_for_the_periods_end_and_outlasts_an_upgrade(team):
    assert ok(team.move(addons={"projects": 0}))["outcome"] == "scheduled"
    assert "change_scheduled" in notices(team.preview(seats=6))
    ok(team.move(seats=6))
    assert team.feature("projects")["limit"] == 30
    assert (team.renew().paid, team.feature("projects")["limit"], items(team)) == ([7000, 800, 4800], 10, [6])


def test_swapping_an_add_on_for_a_dearer_one_leaves_no_item_behind(team):
    ok(team.move(addons={"projects": 0, "sso": 1}))
    assert (team.renew().paid, items(team)) == ([7000, 6900, 13900], [1, 3])


def test_add_ons_follow_the_plans_interval(team):
    ok(team.move(interval="yearly"))
    assert team.paid == [7000, 3 * 8000 + 2 * 15000 - 7000]
    assert refusal(team.move(addons={"sso": 1})) == (400, "invalid_request")


def test_an_add_on_changed_in_the_dashboard_is_read(team):
    [held] = team.in_stripe("subscription")
    item = next(each for each in held["items"]["data"] if each["quantity"] == 2)
    team.in_dashboard(items=[{"id": item["id"], "quantity": 9}], proration_behavior="none")
    assert team.feature("projects")["limit"] == 100
    assert team.events("subscription.plan_changed")[0]["data"]["addons"] == {"projects": 9}
    assert ok(team.move(seats=6))["subscription"]["addons"] == {"projects": 9}


def test_what_the_catalog_does_not_sell_is_refused_and_changes_nothing(team):
    before = team.in_stripe("subscription")
    for move, expected in [
        ({"addons": {"nope": 1}}, (400, "unknown_addon")),
        ({"addons": {"projects": 6}}, (400, "invalid_request")),
        ({"addons": {"projects": -1}}, (400, "invalid_request")),
        ({"seats": 2}, (400, "invalid_request")),
        ({"seats": 21}, (400, "invalid_request")),
        ({"plan": "solo"}, (409, "addon_unavailable")),
        ({"seats": 4, "currency": "eur"}, (409, "currency_mismatch")),
        ({"seats": 4, "currency": "gbp"}, (400, "unknown_currency")),
        ({"plan": "legacy", "addons": {"projects": 0}}, (403, "server_key_required")),
    ]:
        assert refusal(team.move(**move)) == expected, move
    assert refusal(team.post("checkout", {"product": "pack", "currency": "eur"})) == (
        409,
        "currency_mismatch",
    )
    assert (team.in_stripe("subscription"), team.paid) == (before, [7000])


@pytest.mark.parametrize(
    ("currency", "paid", "shown"),
    [
        ("eur", [3600, 1400, 1200, 5000 + 202], "50.00 EUR"),
        ("jpy", [6000, 2000, 2100, 8000 + 152], "8,000 JPY"),
    ],
)
def test_an_account_pays_for_everything_in_its_own_currency(ada, currency, paid, shown):
    ok(ada.subscribe("team", currency=currency).move(addons={"projects": 1}))
    ada.box.pay(ok(ada.post("checkout", {"product": "pack", "quantity": 3}))["url"])
    assert ada.use("tokens", 1000 + 6000 + 101)["overage"] == 101
    assert (ada.renew().paid, {each["currency"] for each in ada.in_stripe("invoice")}) == (paid, {currency})
    ada.set_card(FAILING).renew()
    assert shown in ada.box.mail()[-1]["subject"]


def test_an_account_can_come_back_in_another_currency(ada):
    ok(ada.subscribe("solo").cancel(cancelAtPeriodEnd=False))
    assert (ada.subscribe("solo", currency="eur").paid, ada.subscription["currency"]) == ([1000, 900], "eur")


def test_a_plan_has_its_own_trial_and_one_with_none_is_paid_for_at_once(ada):
    ada.box.pay(ok(ada.checkout("team"))["url"])
    assert (ada.subscription["trialEnd"], ada.feature("tokens")["limit"]) == (ada.box.now + 30 * DAY, 50)
    ok(ada.set_card(VISA).move(plan="solo"))
    assert (ada.standing, ada.paid) == (("active", "solo", True), [1000])


def test_only_a_server_sells_a_retired_plan_or_a_longer_trial(ada):
    assert refusal(ada.checkout("legacy")) == refusal(ada.checkout("team", trialDays=90))
    assert refusal(ada.checkout("legacy")) == (403, "server_key_required")
    ada.box.pay(ok(ada.post("checkout", {"plan": "legacy", "trialDays": 90}, server=True))["url"])
    assert (ada.standing, ada.subscription["trialEnd"]) == (
        ("trialing", "legacy", True),
        ada.box.now + 90 * DAY,
    )


def test_a_pack_is_sold_only_on_its_plans_and_up_to_its_maximum(ada):
    assert refusal(ada.post("checkout", {"product": "pack"})) == (409, "product_unavailable")
    body = {
        "plan": "team",
        "paymentMethodId": VISA,
        "trialPeriodDays": 0,
        "addons": {"sso": 1},
        "currency": "eur",
    }
    assert ok(ada.post(SUBSCRIPTION, body))["addons"] == {"sso": 1}
    assert refusal(ada.post("checkout", {"product": "pack", "quantity": 11})) == (400, "invalid_request")


def test_checkout_takes_a_promotion_code(ada):
    coupon = ada.box.stripe.v1.coupons.create({"percent_off": 50, "duration": "once"})
    ada.box.stripe.v1.promotion_codes.create(
        {"promotion": {"type": "coupon", "coupon": coupon.id}, "code": "HALF"}
    )
    assert refusal(ada.checkout("solo", promotionCode="WHOLE")) == (400, "invalid_promotion_code")
    dollars = {
        "type": "coupon",
        "coupon": ada.box.stripe.v1.coupons.create({"amount_off": 500, "currency": "usd"}).id,
    }
    ada.box.stripe.v1.promotion_codes.create({"promotion": dollars, "code": "FIVE"})
    assert refusal(ada.checkout("solo", promotionCode="FIVE", currency="eur")) == (
        400,
        "invalid_promotion_code",
    )
    assert ada.subscribe("solo", promotionCode="HALF").renew().paid == [500, 1000]


def test_the_price_list_has_what_a_page_needs_and_no_price_of_a_retired_plan(ada):
    listed = ok(ada.box.request("GET", "/api/billing/plans"))
    plans = {each["name"]: each for each in listed["plans"]}
    assert listed["currencies"] == {"usd": {"decimals": 2}, "eur": {"decimals": 2}, "jpy": {"decimals": 0}}
    assert (plans["legacy"]["forSale"], plans["legacy"]["prices"]) == (False, {})
    assert (plans["team"]["title"], plans["team"]["minSeats"], plans["team"]["trial"]["days"]) == (
        "Team",
        3,
        30,
    )
    assert [tier["upTo"] for tier in plans["team"]["prices"]["monthly"]["rates"]["eur"]["tiers"]] == [5, None]
    assert (listed["addons"][0]["name"], listed["addons"][0]["plans"]) == ("projects", ["team"])


def test_a_classic_subscription_is_told_which_add_on_keeps_it_monthly(ada):
    ada.subscribe("team", seats=3).go_classic().in_dashboard(items=[{"quantity": 3, "id": item_id(ada)}])
    ok(ada.move(addons={"sso": 1}))
    refused = ada.move(interval="yearly", addons={"sso": 0}, immediate=True, server=True)
    assert (refusal(refused), "sso" in refused.json["error"]) == ((409, "classic_billing"), True)


def item_id(ada):
    return ada.in_stripe("subscription", status="active")[0]["items"]["data"][0]["id"]


def test_time_that_is_paid_ahead_keeps_the_accounts_currency_so_that_its_credit_can_be_used(ada):
    ada.subscribe("solo", currency="eur").set_card(FAILING).renew()
    late = ada.subscription["paymentUrl"]
    ada.box.stripe.v1.subscriptions.cancel(ada.subscription["id"])
    ada.box.pay(late)
    assert refusal(ada.checkout("solo", currency="usd")) == (409, "currency_mismatch")
    assert ada.subscribe("solo").subscription["currency"] == "eur"
    assert ada.set_card(VISA).renew().paid == [900, 900, 900]  # and the credit pays for the renewal
