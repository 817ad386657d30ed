"""A lost dispute ends the subscription. What other payments had bought is served, or goes back."""

import pytest

from tests.support.customer import DAY, FAILING, ok
from tests.support.faults import Script, die_after, outlast_lease

UPGRADE = 99_000 - 29_000


def credit(customer):
    return -customer.stripe_customers[0]["balance"]


@pytest.fixture
def upgraded(ada):
    """A year of Pro, and on the same day the difference to Enterprise. A fifth of the year has gone."""
    ok(ada.subscribe(interval="yearly").move(plan="enterprise"))
    ada.box.advance(73 * DAY)
    assert ada.paid == [29_000, UPGRADE]
    return ada


def payment(customer, number):
    return customer.in_stripe("payment_intent", status="succeeded")[number]["id"]


def test_the_rest_of_an_upgrade_goes_back_when_the_payment_under_it_is_lost(upgraded):
    upgraded.lose_dispute(payment=0)
    assert (upgraded.standing, credit(upgraded)) == (("canceled", "free", False), UPGRADE * 4 // 5)
    assert upgraded.subscribe("enterprise", interval="yearly").paid[-1] == 99_000 - UPGRADE * 4 // 5


def test_a_year_goes_back_when_the_month_before_it_is_lost_but_never_more_than_was_paid(box, ada):
    ok(ada.subscribe().move(interval="yearly"))
    box.advance(DAY)
    ada.lose_dispute(payment=0)
    assert ada.paid == [2900, 26_100]
    assert 26_000 < credit(ada) <= 26_100


def test_what_support_has_refunded_does_not_go_back_again(box, upgraded):
    box.stripe.v1.refunds.create({"payment_intent": payment(upgraded, 1), "amount": 50_000})
    upgraded.lose_dispute(payment=0)
    assert credit(upgraded) == UPGRADE * 4 // 5 - 50_000


@pytest.mark.parametrize(("won", "credited"), [(True, UPGRADE * 4 // 5), (False, 0)])
def test_a_payment_that_is_in_dispute_too_goes_back_only_if_it_is_kept(box, upgraded, won, credited):
    second = box.simulator.dispute(payment(upgraded, 1))
    upgraded.lose_dispute(payment=0)
    box.advance(3 * DAY)
    assert credit(upgraded) == 0
    ok(upgraded.subscribe("starter").cancel(cancelAtPeriodEnd=False))
    box.simulator.close_dispute(second, won=won)
    box.settle()
    assert credit(upgraded) == credited


def test_credit_for_a_payment_is_taken_back_if_that_is_lost_later(upgraded):
    upgraded.lose_dispute(payment=0)
    upgraded.lose_dispute(payment=1)
    assert credit(upgraded) == 0


def test_credit_that_was_spent_is_owed_again_if_its_payment_is_disputed(box, upgraded):
    upgraded.lose_dispute(payment=0)
    upgraded.subscribe("pro", interval="yearly")
    box.simulator.dispute(payment(upgraded, 1))
    box.settle()
    assert credit(upgraded) == -29_000


def test_a_refund_takes_the_place_of_the_credit(box, upgraded):
    upgraded.lose_dispute(payment=0)
    box.stripe.v1.refunds.create({"payment_intent": payment(upgraded, 1)})
    box.settle()
    assert credit(upgraded) == 0


@pytest.mark.parametrize("way", ["refunded", "lost"])
def test_one_payment_that_goes_back_leaves_anothers_credit(box, ada, way):
    ok(ada.subscribe(interval="yearly").move(plan="enterprise"))
    ok(ada.move(seats=2))
    box.advance(73 * DAY)
    ada.lose_dispute(payment=0)
    if way == "lost":
        ada.lose_dispute(payment=1)
    else:
        box.stripe.v1.refunds.create({"payment_intent": payment(ada, 1)})
        box.settle()
    assert credit(ada) == 99_000 * 4 // 5


def test_an_upgrade_that_credit_from_support_paid_for_goes_back_too(box, ada):
    [customer] = ada.subscribe(interval="yearly").stripe_customers
    box.stripe.v1.customers.balance_transactions.create(
        customer["id"], {"amount": -UPGRADE, "currency": "usd"}
    )
    ok(ada.move(plan="enterprise"))
    box.advance(73 * DAY)
    ada.lose_dispute(payment=0)
    assert (ada.paid, credit(ada)) == ([29_000], UPGRADE * 4 // 5)


def test_an_invoice_that_is_paid_after_the_end_is_served_and_not_credited(box, upgraded):
    item = upgraded.set_card(FAILING).in_stripe("subscription")[0]["items"]["data"][0]["id"]
    upgraded.in_dashboard(items=[{"id": item, "quantity": 2}], proration_behavior="always_invoice")
    [unpaid] = upgraded.in_stripe("invoice", status="open")
    second = box.simulator.dispute(payment(upgraded, 1))
    upgraded.lose_dispute(payment=0)
    box.advance(DAY)
    box.pay(unpaid["hosted_invoice_url"])
    box.simulator.close_dispute(second, won=True)
    box.settle()
    assert (upgraded.access["plan"], credit(upgraded)) == ("enterprise", UPGRADE * 4 // 5)


def test_time_that_a_pause_has_credited_is_not_served_after_an_upgrade_is_lost(box, ada):
    ada.subscribe(interval="yearly").box.advance(60)
    ok(ada.move(plan="enterprise"))
    ok(ada.post("pause", {}, server=True))
    ada.lose_dispute(payment=1)
    assert (ada.access["plan"], credit(ada)) == ("free", pytest.approx(29_000, abs=1))


def test_time_that_a_pause_has_credited_does_not_go_back_again(upgraded):
    ok(upgraded.post("pause", {}, server=True))
    assert credit(upgraded) == 99_000 * 4 // 5
    upgraded.lose_dispute(payment=0)
    assert credit(upgraded) == 99_000 * 4 // 5 - 29_000


def test_it_goes_back_once_after_a_crash(box, upgraded):
    script = Script(box, "POST /v1/customers/*/balance_transactions", die_after)
    upgraded.lose_dispute(payment=0)
    outlast_lease(box)
    box.advance(2 * DAY)
    assert (len(script.matched), credit(upgraded)) == (1, UPGRADE * 4 // 5)
