"""Reservations with units to spare, which the clients' counters count from."""

from tests.support.customer import DAY, HOUR, Customer, ok, refusal

CATALOG = """
currency: usd
features: {tokens: quota, mail: quota, events: quota, image: {draws: tokens, weight: 12.5}}
plans:
  free:
    features: {tokens: 8100, mail: {included: 3000, at_most: {day: 81}}, events: unlimited}
  pro:
    prices: {monthly: 29}
    features: {tokens: 1000, events: {included: 80, overage: 0.01, cap: 8000}}
products:
  pack: {price: 5, credits: {tokens: 100000}}
"""


def ask(customer, feature, quantity, up_to=1_000_000, **more):
    body = {"feature": feature, "quantity": quantity, "reserve": DAY, "upTo": up_to, **more}
    return customer.post("usage", body, server=True)


def units(customer, *args):
    return ok(ask(customer, *args)).get("block", {}).get("units")


def test_a_block_has_what_is_needed_and_an_eighth_of_what_any_limit_leaves(make_box):
    ada = Customer(make_box(CATALOG))
    assert [units(ada, "tokens", 100), units(ada, "tokens", 0), units(ada, "tokens", 5, 50)] == [
        1100,
        875,
        50,
    ]
    assert (units(ada, "tokens", 70, 50), units(ada, "tokens", 6006), units(ada, "events", 1)) == (
        70,
        None,
        10**6,
    )
    assert [units(ada, "mail", 1), units(ada, "mail", 63), units(ada, "mail", 0)] == [11, 63, None]

    ada.subscribe()
    assert [units(ada, "events", 0), units(ada, "events", 70)] == [10, 70 + 1000]
    ok(ada.call("PUT", "/api/billing/spending", {"limit": 1800}, server=True))
    assert units(ada, "events", 0) == 100

    assert refusal(ask(ada, "tokens", 1, reserve=None))[0] == refusal(ask(ada, "tokens", -1))[0] == 400


def test_a_block_is_in_its_pools_units_and_lasts_only_as_long_as_what_gave_them(make_box):
    box = make_box(CATALOG)
    ada = Customer(box)
    held = ok(ask(ada, "image", 3, 500))
    assert held["block"] == {"units": 500, "seconds": DAY, "weight": "12.5"}
    settled = ada.post("usage/settle", {"reservation": held["reservation"], "quantity": 38}, server=True)
    assert ok(settled)["used"] == 38

    assert ok(ask(ada, "mail", 1))["block"]["seconds"] == DAY - box.now % DAY
    gift = {"feature": "tokens", "quantity": 5, "reason": "Test", "expiresAt": box.now + 7}
    ok(ada.post("credits", gift, server=True))
    assert ok(ask(ada, "tokens", 1))["block"]["seconds"] == 7


def test_only_the_units_that_are_needed_can_buy_a_pack(make_box):
    ada = Customer(make_box(CATALOG)).subscribe()
    ok(ada.call("PUT", "/api/billing/spending", {"topUp": {"product": "pack", "below": 0}}, server=True))

    assert (units(ada, "tokens", 1, 50_000), units(ada, "tokens", 870, 50_000)) == (125, 870)
    assert (units(ada, "tokens", 0, 50_000), ada.feature("tokens")["credits"]) == (None, 0)
    assert (units(ada, "tokens", 2000), ada.feature("tokens")["credits"]) == (None, 100_000)


def test_a_count_that_is_refused_only_for_units_that_others_hold_buys_no_pack(make_box):
    ada = Customer(make_box(CATALOG)).subscribe()
    ok(ada.call("PUT", "/api/billing/spending", {"topUp": {"product": "pack", "below": 0}}, server=True))
    assert (units(ada, "tokens", 1, 50_000), units(ada, "tokens", 900)) == (125, None)
    assert ada.paid == [2900]


def test_free_units_that_a_killed_process_holds_as_the_month_ends_still_cover_overage(make_box):
    box = make_box(CATALOG)
    ada = Customer(box).subscribe()
    box.advance_to(ada.subscription["currentPeriodEnd"] - 10)
    assert ok(ask(ada, "events", 0, reserve=300))["block"]["units"] == 10
    assert ada.use("events", 180)["overage"] == 110
    box.advance(2 * HOUR)
    assert ada.paid == [2900, 2900 + 100]
