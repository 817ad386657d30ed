"""Giving back, reserving and refunding, where allowances, scopes and purchases meet."""

import pytest

from dues.table import accounts
from tests.support.customer import DAY, HOUR, Customer, ok

CATALOG = """
currency: usd
features: {tokens: quota, rolling: quota, hours: quota, daily: quota, capped: quota, projects: limit}
plans:
  free: {features: {capped: {included: 30, at_most: {day: 5}}}}
  payg:
    prices: {monthly: 0}
    invoice_at: 50
    features: {tokens: {included: 0, overage: {volume: [{up_to: 1000, each: 0.10}, {each: 0.01}]}}}
  team:
    prices: {monthly: 10, yearly: 100}
    features:
      rolling: {included: 100, rollover: 1}
      hours: {included: 10, scoped: true, rollover: 1, overage: 1}
      daily: {included: 10, every: day, overage: 1}
      projects: {included: 2, overage: 3}
products:
  pack: {price: 5, credits: {tokens: 1000}}
  hours: {price: 5, credits: {hours: 1000}}
"""


@pytest.fixture
def ada(make_box):
    return Customer(make_box(CATALOG))


@pytest.fixture
def team(ada):
    return ada.subscribe("team")


def post(customer, path="usage", **body):
    return ok(customer.post(path, body, server=True))


def hours(customer, scope, quantity, **body):
    return post(customer, feature="hours", quantity=quantity, scope=scope, **body)


def settle(customer, held, quantity):
    return post(customer, "usage/settle", reservation=held["reservation"], quantity=quantity)


def top_up(customer, product):
    customer.buy(product)
    ok(customer.call("PUT", "spending", {"topUp": {"product": product, "below": 100}}))


def test_many_lots_can_end_in_one_write(ada):
    for number in range(20):
        post(ada, "credits", feature="tokens", quantity=10, reason="Gift", expiresAt=2 * 10**9 + number)
    post(ada, "credits", feature="tokens", quantity=10, reason="Gift")
    ada.use("tokens", 200)
    ada.box.clock.jump(20 * DAY)
    assert ada.use("tokens", 1)["credits"] == 9


def test_a_scopes_reservation_takes_with_it_the_overage_that_it_caused_and_no_others(team):
    held = hours(team, "a", 10, reserve=60)
    hours(team, "a", 5)
    hours(team, "b", 13)
    state = settle(team, held, 0)
    assert (state["used"], state["remaining"], state["overage"]) == (5, 5, 3)


def test_a_scope_cannot_give_back_anothers_overage(team):
    assert hours(team.renew(), "b", 25)["overage"] == 5
    hours(team, "a", 6)  # of what has rolled over
    held = hours(team, "a", 30, reserve=60)
    hours(team, "a", -100)
    state = settle(team, held, 0)
    assert (state["overage"], state["remaining"]) == (5, 20)


def test_giving_back_undoes_the_last_count_and_leaves_the_months_units_to_roll_over(team):
    team.renew()
    for quantity in (100, 50, -50):
        team.use("rolling", quantity)
    assert team.renew().feature("rolling")["rollover"] == 100


def test_units_that_are_reserved_over_the_renewal_and_not_used_roll_over(team):
    team.box.advance_to(team.subscription["currentPeriodEnd"] - 60)
    held = post(team, feature="rolling", quantity=80, reserve=2 * HOUR)
    assert settle(team.renew(), held, 0)["rollover"] == 100


def test_a_month_that_was_not_paid_for_does_not_roll_over(team):
    team.use("rolling", 100)
    team.in_dashboard(pause_collection={"behavior": "void"})
    team.box.advance(65 * DAY)
    team.in_dashboard(pause_collection="")
    assert team.feature("rolling")["rollover"] == 0


def test_yesterdays_overage_is_not_given_back_today(team):
    team.use("daily", 30)
    team.box.advance(DAY)
    team.use("daily", 5)
    state = team.use("daily", -9)
    assert (state["overage"], state["remaining"]) == (20, 10)


def test_giving_back_beside_a_reservation_does_not_lift_a_ceiling(ada):
    ada.use("capped", 5)
    ada.box.advance(DAY)
    held = post(ada, feature="capped", quantity=5, reserve=60)
    ada.use("capped", -5)
    settle(ada, held, 0)
    assert [ada.use("capped", each)["allowed"] for each in (6, 5)] == [False, True]


def test_giving_back_does_not_revive_a_refunded_pack(ada):
    paid = ada.buy("pack")
    ada.use("tokens", 600)
    ada.box.stripe.v1.refunds.create({"payment_intent": paid})
    ada.box.settle()
    assert ada.use("tokens", -600)["credits"] == 0


def test_an_early_invoice_takes_no_more_than_volume_tiers_can_end_at(ada):
    ada.subscribe("payg").use("tokens", 900)
    ada.use("tokens", 1100)
    ok(ada.cancel(cancelAtPeriodEnd=False))
    assert ada.paid == [2000]


def test_a_window_of_one_day_bills_a_days_share_of_the_peak(team):
    team.use("projects", 5)
    team.box.advance(DAY)
    ok(team.move(interval="yearly"))
    team.box.advance(33 * DAY)
    assert [line["amount"] for line in team.overage_lines] == [900, round(900 / 31)]


@pytest.mark.parametrize(("reactivated", "second_month"), [(False, 900), (True, 8400)])
def test_a_last_month_that_is_billed_short_bills_that_share_of_the_peak(team, reactivated, second_month):
    """Three days of February's 28, unless the customer stays after all."""
    team.use("projects", 30)
    ok(team.update(cancelAt=team.subscription["currentPeriodEnd"] + 3 * DAY))
    team.renew()
    if reactivated:
        ok(team.update(cancelAtPeriodEnd=False))
    team.box.advance(29 * DAY)
    assert [line["amount"] for line in team.overage_lines] == [8400, second_month]


def test_an_end_date_beyond_the_month_in_use_leaves_its_allowance_whole(team):
    team.use("rolling", 1)
    team.in_dashboard(trial_end=team.box.now + 20 * DAY, proration_behavior="none")
    ok(team.update(cancelAt=team.box.now + 45 * DAY))
    assert team.feature("rolling")["limit"] == 100


def test_top_ups_stop_after_a_dispute(team):
    top_up(team, "pack")
    team.use("tokens", 950)
    team.box.simulator.dispute(team.in_stripe("payment_intent")[-1]["id"])
    team.box.settle()
    team.use("tokens", 1000)
    assert (team.paid, team.access["spending"]["topUp"]["stopped"]) == ([1000, 500, 500], True)


def test_a_subscriptions_card_buys_no_top_up_once_it_has_ended(team):
    top_up(team, "pack")
    ok(team.cancel(cancelAtPeriodEnd=False))
    team.use("tokens", 950)
    assert (team.paid, team.events("top_up")) == ([1000, 500], [])


def test_a_batch_that_reads_the_credits_before_a_top_up_and_the_account_after_buys_no_second(
    team, monkeypatch
):
    top_up(team, "hours")
    hours(team, "b", 1)
    ok(team.post("usage", {"feature": "hours", "quantity": 1000, "scope": "a"}, server=True, settle=False))
    load = accounts.load_with_scope
    stale = [load(team.account, "b", ["hours"], ["hours"])[1]]
    team.box.settle()
    monkeypatch.setattr(
        accounts, "load_with_scope", lambda *keys: (load(*keys)[0], stale.pop()) if stale else load(*keys)
    )
    hours(team, "b", 1)
    assert (stale, team.paid) == ([], [1000, 500, 500])
