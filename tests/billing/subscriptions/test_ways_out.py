"""Every invoice can be paid, buys what it is for, and is never paid beside another for the same time."""

import pytest

from tests.support.customer import (
    DAY,
    DEBIT,
    FAILING,
    HOUR,
    VISA,
    Customer,
    catalog_with,
    mail_kinds,
    ok,
    refusal,
)

ACTIVE = ("active", "pro", True)
STRIPE_DECIDES = catalog_with(", cancel_after_failures: 3", "")


def locked_out(make_box, after_retries, days):
    box = make_box(STRIPE_DECIDES)
    box.simulator.after_retries = after_retries
    ada = Customer(box).subscribe().set_card(FAILING).renew()
    box.advance(days * DAY)
    assert not ada.access["active"]
    return ada


def pay_by_link(ada):
    ada.box.pay(ada.subscription["paymentUrl"])


def save_a_card(ada):
    ada.box.simulator.behaviour.portal_card_reaches_subscriptions = False
    ada.in_portal("card", payment_method=VISA)


@pytest.mark.parametrize("way_out", [pay_by_link, save_a_card])
@pytest.mark.parametrize(
    ("after_retries", "days"),
    [("past_due", 9), ("past_due", 40), ("unpaid", 20), ("unpaid", 40), ("pause", 20)],
)
def test_a_locked_out_customer_pays_for_the_present_period_once_and_is_served(
    make_box, after_retries, days, way_out
):
    ada = locked_out(make_box, after_retries, days)
    way_out(ada)
    assert (ada.standing, ada.paid) == (ACTIVE, [2900, 2900])


def test_resuming_long_after_stripe_paused_does_not_charge_for_the_month_that_is_gone(make_box):
    ada = locked_out(make_box, "pause", 50)
    ok(ada.set_card(VISA).post("resume"))
    assert (ada.standing, ada.paid) == (ACTIVE, [2900, 2900])


def test_a_new_card_that_fails_too_is_tried_once(box, ada):
    ada.subscribe().set_card(FAILING).renew().set_card(FAILING)
    box.run("reconcile")
    assert len(ada.in_stripe("charge", status="failed")) == 2


def test_a_card_that_rescues_an_invoice_pays_the_next(ada):
    pay_by_link(ada.subscribe().set_card(FAILING).renew())
    assert (ada.renew().standing, ada.paid) == (ACTIVE, [2900] * 3)


@pytest.mark.parametrize(("prorate", "plan", "balance"), [(False, "pro", 0), (True, "free", -2900)])
def test_a_debit_that_arrives_after_support_cancelled_buys_its_time_or_is_credit(
    box, ada, prorate, plan, balance
):
    ada.subscribe(card=DEBIT)
    [subscription] = ada.in_stripe("subscription")
    box.stripe.v1.subscriptions.cancel(subscription["id"], {"invoice_now": True, "prorate": prorate})
    box.advance(7 * DAY)
    assert (ada.paid, ada.access["plan"], ada.stripe_customers[0]["balance"]) == ([2900], plan, balance)


def test_time_paid_after_the_end_is_credited_to_the_subscription_that_pays_for_it_again(box, ada):
    ada.subscribe().set_card(FAILING).renew()
    box.advance(14 * DAY - HOUR)  # half of February
    box.pay(ada.in_stripe("invoice", status="open")[0]["hosted_invoice_url"])
    ada.subscribe()
    box.run("reconcile")
    assert ada.renew().paid == [2900, 2900, 2900, 1450]


def test_a_renewal_that_is_held_as_a_draft_raises_an_alarm(box, ada):
    ada.subscribe().in_dashboard(pause_collection={"behavior": "keep_as_draft"})
    ada.renew().in_dashboard(pause_collection="")
    assert (ada.standing, ada.paid, box.metric("InvoiceStuck") > 0) == (ACTIVE, [2900], True)


@pytest.fixture
def invoiced(ada):
    ada.subscribe("enterprise", seats=2, interval="yearly")
    ada.in_dashboard(collection_method="send_invoice", days_until_due=30)
    return ada.renew()


def test_a_customer_on_sent_invoices_adds_a_seat_and_is_sent_its_invoice(invoiced):
    preview = invoiced.preview(seats=3)
    answer = ok(invoiced.move(seats=3, quote=preview["quote"]))
    owed = [each["amount_due"] for each in invoiced.in_stripe("invoice", status="open")]
    assert (answer["outcome"], answer["subscription"]["seats"]) == ("applied", 3)
    assert owed == [2 * 99_000, preview["amountDue"]]


def test_a_sent_invoice_gets_two_reminders_and_the_grace(box, invoiced):
    box.simulator.after_retries = "past_due"
    box.advance(28 * DAY)
    assert (invoiced.access["state"], mail_kinds(box)) == ("active", ["due"])
    box.advance(3 * DAY)
    assert (invoiced.standing, mail_kinds(box)) == (("past_due", "enterprise", True), ["due", "due"])
    assert "overdue" in box.mail()[1]["subject"]
    box.advance(7 * DAY)
    assert not invoiced.access["active"]
    pay_by_link(invoiced)
    assert (invoiced.access["state"], mail_kinds(box)[2:]) == ("active", ["recovered"])


def test_paying_for_a_seat_does_not_hide_an_overdue_year(box, invoiced):
    box.simulator.after_retries = "past_due"
    ok(invoiced.move(seats=3))
    pay_by_link(invoiced)
    box.advance(40 * DAY)
    year = invoiced.in_stripe("invoice", status="open")[0]
    assert (invoiced.access["active"], invoiced.subscription["paymentUrl"]) == (
        False,
        year["hosted_invoice_url"],
    )
    assert refusal(invoiced.move(seats=4))[0] == 409
