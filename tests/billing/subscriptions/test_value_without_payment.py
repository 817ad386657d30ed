"""Ways in which a customer could get more than they pay for, with no race and no fault."""

import pytest

from tests.support.customer import (
    DAY,
    DEBIT,
    FAILING,
    HOUR,
    SUBSCRIPTION,
    VISA,
    Customer,
    catalog_with,
    mail_kinds,
    notices,
    ok,
    refusal,
)

YEAR_OF_50_SEATS = 50 * 99_000
BIG = {"plan": "enterprise", "seats": 50, "interval": "yearly"}


def add_a_free_week(ada):
    ada.in_dashboard(trial_end=ada.subscription["currentPeriodEnd"] + 7 * DAY, proration_behavior="none")
    return ada


def promotion_code(box, **coupon):
    coupon = box.stripe.v1.coupons.create({"percent_off": 100, **coupon})
    box.stripe.v1.promotion_codes.create(
        {"promotion": {"type": "coupon", "coupon": coupon.id}, "code": "FREE"}
    )
    return "FREE"


def with_a_free_month(ada, trial=False, **coupon):
    code = promotion_code(ada.box, **(coupon or {"duration": "repeating", "duration_in_months": 1}))
    ada.box.pay(ok(ada.checkout("starter", trial=trial))["url"], promotion_code=code)
    return ada


def test_a_free_month_does_not_cover_an_upgrade_for_free_time_as_well(box, ada):
    ends = with_a_free_month(ada).subscription["currentPeriodEnd"]
    ada.in_dashboard(trial_end=ends + 30 * DAY, proration_behavior="none")
    ok(ada.move(plan="enterprise", seats=50))
    assert sum(ada.paid) == pytest.approx((50 * 9900 - 900) * 12 * 30 / 365, rel=0.001)


def give_a_free_month(ada, to, months=1):
    terms = {"percent_off": 100, "duration": "repeating", "duration_in_months": months}
    [subscription], coupon = ada.in_stripe("subscription"), ada.box.stripe.v1.coupons.create(terms).id
    if to == "subscription":
        ada.in_dashboard(discounts=[{"coupon": coupon}])
    else:
        holder = subscription["customer"] if to == "customer" else subscription["items"]["data"][0]["id"]
        ada.box.simulator.give_discount(coupon, holder)
    return ada


@pytest.mark.parametrize("to", ["customer", "item"])
def test_free_months_that_dues_cannot_shorten_do_not_buy_a_year(box, ada, to):
    give_a_free_month(ada.subscribe("starter"), to, months=2).renew()
    assert refusal(ada.move(**BIG)) == (409, "discount_too_short")
    assert ok(ada.move(plan="pro"))["outcome"] == "applied"
    assert sum(ada.paid) == 900
    ok(ada.renew().move(**BIG))
    assert sum(ada.paid) > YEAR_OF_50_SEATS


@pytest.mark.parametrize("to", ["customer", "item"])
@pytest.mark.parametrize("days_before", [10, 0.1])
def test_free_months_beside_the_subscription_do_not_buy_a_yearly_renewal(box, ada, to, days_before):
    ends = ada.subscribe(interval="yearly").subscription["currentPeriodEnd"]
    box.advance_to(ends - int(days_before * DAY))
    give_a_free_month(ada, to, months=2).box.settle()
    free_days = 60 - days_before  # into a leap year
    ada.renew().renew()
    assert ada.paid == [29_000, pytest.approx(29_000 * (1 - free_days / 365), abs=5), 29_000]


def near_renewal(ada):
    ada.box.advance_to(ada.subscription["currentPeriodEnd"] - 10 * DAY)
    return ada


RENEWAL_LESS_50_DAYS = pytest.approx(29_000 * (1 - 50 / 365), abs=5)


def test_free_months_on_the_customer_do_not_buy_the_year_of_a_scheduled_change(box, ada):
    ok(near_renewal(ada.subscribe("enterprise", interval="yearly")).move(plan="pro"))
    give_a_free_month(ada, "customer", months=2).box.settle()
    assert (ada.renew().paid, ada.access["plan"]) == ([99_000, RENEWAL_LESS_50_DAYS], "pro")


def test_free_months_on_the_customer_do_not_hide_behind_a_discount_that_ends_with_the_year(box, ada):
    tenth = box.stripe.v1.coupons.create(
        {"percent_off": 10, "duration": "repeating", "duration_in_months": 12}
    )
    ada.subscribe(interval="yearly").in_dashboard(discounts=[{"coupon": tenth.id}])
    give_a_free_month(near_renewal(ada), "customer", months=2).box.settle()
    assert ada.renew().paid == [29_000, RENEWAL_LESS_50_DAYS]


@pytest.mark.parametrize("to", ["customer", "subscription"])
def test_a_free_month_does_not_buy_the_year_that_resuming_starts(box, ada, to):
    give_a_free_month(ada.subscribe(interval="yearly"), to)
    ok(ada.post("pause", {}, server=True))
    ok(ada.post("resume", {}, server=True))
    assert ada.in_stripe("invoice")[-1]["total"] == pytest.approx(29_000 * (1 - 31 / 365), abs=5)


def test_a_free_month_on_an_item_holds_off_a_yearly_resume_until_it_ends(box, ada):
    ok(give_a_free_month(ada.subscribe(interval="yearly"), "item").post("pause", {}, server=True))
    assert refusal(ada.post("resume", {}, server=True)) == (409, "discount_too_short")
    box.advance(32 * DAY)
    ok(ada.post("resume", {}, server=True))
    assert ada.in_stripe("invoice")[-1]["total"] == 29_000


@pytest.mark.parametrize("to", ["customer", "item"])
def test_a_whole_free_year_beside_the_subscription_is_left_as_it_is(box, ada, to):
    box.advance_to(ada.subscribe(interval="yearly").subscription["currentPeriodEnd"] - 2 * DAY)
    give_a_free_month(ada, to, months=12).box.settle()
    assert (ada.renew().paid, ada.renew().paid) == ([29_000], [29_000, 29_000])


@pytest.mark.parametrize("to", ["customer", "item"])
def test_only_a_server_undoes_an_end_that_was_agreed_with_a_discount_beside_the_subscription(box, ada, to):
    give_a_free_month(ada.subscribe(), to, months=24).in_dashboard(cancel_at=box.now + 90 * DAY)
    assert refusal(ada.update(cancelAtPeriodEnd=False)) == (403, "server_key_required")
    ok(ada.call("PUT", SUBSCRIPTION, {"cancelAtPeriodEnd": False}, server=True))
    assert ada.subscription["cancelAt"] is None


def test_a_free_month_on_the_customer_does_not_buy_a_new_subscription_a_year(box, ada):
    ok(give_a_free_month(ada.subscribe("starter"), "customer").cancel(cancelAtPeriodEnd=False))
    assert refusal(ada.checkout(**BIG)) == (409, "discount_too_short")
    box.advance(32 * DAY)
    assert ada.subscribe(**BIG).paid[-1] == YEAR_OF_50_SEATS


def test_a_free_week_on_a_paid_year_does_not_make_an_upgrade_free(box, ada):
    add_a_free_week(ada.subscribe("starter", interval="yearly"))
    assert ada.standing == ("active", "starter", True)
    assert ok(ada.set_card(FAILING).move(**BIG))["outcome"] == "payment_required"
    assert ada.access["plan"] == "starter"
    box.pay(ada.subscription["paymentUrl"])
    assert ada.access["plan"] == "enterprise"
    assert ada.paid == [9000, round((YEAR_OF_50_SEATS - 9000) * 372 / 365)]


def test_the_preview_of_an_upgrade_in_free_time_is_what_is_charged(box, ada):
    add_a_free_week(ada.subscribe("starter"))
    preview = ada.preview(plan="pro")
    box.advance(600)
    ok(ada.move(plan="pro", quote=preview["quote"]))
    assert ada.paid == [900, preview["amountDue"]] != [900, 0]


def test_a_free_week_on_a_paid_year_does_not_make_a_downgrade_lose_it(box, ada):
    ends = add_a_free_week(ada.subscribe(interval="yearly")).subscription["currentPeriodEnd"]
    assert ok(ada.move(plan="starter"))["outcome"] == "scheduled"
    box.advance_to(ends - 1)
    assert ada.access["plan"] == "pro"
    assert (ada.renew().access["plan"], ada.paid) == ("starter", [29000, 9000])
    assert (ada.event_types("trial"), mail_kinds(box)) == (["trial.changed"], [])


def test_free_time_is_known_for_what_it_is_when_every_webhook_was_lost(box, ada):
    box.hold_webhooks()
    ada.subscribe("starter", interval="yearly")
    [subscription] = ada.in_stripe("subscription")
    box.stripe.v1.subscriptions.update(
        subscription["id"], {"trial_end": box.now + 372 * DAY, "proration_behavior": "none"}
    )
    assert ada.preview(**BIG)["amountDue"] > YEAR_OF_50_SEATS


@pytest.mark.parametrize("paid_first", [False, True])
def test_a_free_move_is_not_sent_so_late_that_it_could_follow_the_years_invoice(box, ada, paid_first):
    ada.subscribe("starter", interval="yearly", trial=not paid_first)
    ends = (add_a_free_week(ada) if paid_first else ada).subscription["currentPeriodEnd"]
    box.advance_to(ends - 1)
    assert refusal(ada.move(**BIG)) == (409, "busy")
    box.advance(2 * HOUR)
    ok(ada.move(**BIG))
    assert sum(ada.paid) > YEAR_OF_50_SEATS * 0.999


def test_a_trial_is_not_extended_so_late_that_it_could_cut_off_a_year_that_was_invoiced(box, ada):
    ends = ada.subscribe(interval="yearly", trial=True).subscription["trialEnd"]
    box.advance_to(ends - 1)
    extension = {"until": ends + DAY, "reason": "Asked for it"}
    assert refusal(ada.post("trial", extension, server=True)) == (409, "busy")


def test_free_time_over_a_debit_that_is_on_its_way_does_not_make_an_upgrade_free(box, ada):
    add_a_free_week(ada.subscribe("starter", interval="yearly", card=DEBIT))
    assert refusal(ada.move(**BIG)) == (409, "payment_pending")
    box.advance(7 * DAY)
    assert ada.set_card(VISA).preview(**BIG)["amountDue"] > YEAR_OF_50_SEATS * 0.99


def test_any_edit_to_a_trial_shows_in_the_history(box, ada):
    first = ada.subscribe(trial=True).subscription["trialEnd"]
    ada.in_dashboard(trial_end=first + DAY, proration_behavior="none")
    ada.in_dashboard(trial_end="now")
    edits = [
        (each["data"]["previousTrialEnd"], each["data"]["trialEnd"]) for each in ada.events("trial.changed")
    ]
    assert edits == [(first, first + DAY), (first + DAY, box.now)]


def test_a_free_month_takes_a_months_worth_off_a_year_and_the_preview_says_so(box, ada):
    preview = with_a_free_month(ada).preview(**BIG)
    ok(ada.move(**BIG, quote=preview["quote"]))
    assert (notices(preview), ada.paid) == (["discount_shortened"], [preview["amountDue"]])
    assert ada.paid[0] == pytest.approx(YEAR_OF_50_SEATS * (365 - 31) / 365, rel=0.001)
    assert ada.renew().paid[1] == YEAR_OF_50_SEATS


def test_a_free_month_stays_if_the_move_to_a_year_is_never_paid(box, ada):
    with_a_free_month(ada, duration="repeating", duration_in_months=2).set_card(FAILING)
    assert ok(ada.move(**BIG))["outcome"] == "payment_required"
    assert (ada.renew().standing, ada.paid) == (("active", "starter", True), [])


@pytest.mark.parametrize("coupon", [{"duration": "once"}, {"duration": "repeating", "duration_in_months": 1}])
def test_a_free_month_does_not_become_a_free_year_during_a_trial(ada, coupon):
    ok(with_a_free_month(ada, trial=True, **coupon).move(**BIG))
    assert YEAR_OF_50_SEATS * 0.91 < ada.renew().paid[0] < YEAR_OF_50_SEATS


def test_free_months_do_not_become_a_free_year_at_a_scheduled_change(box, ada):
    code = promotion_code(box, duration="repeating", duration_in_months=3)
    box.pay(ok(ada.checkout(trial=False))["url"], promotion_code=code)
    assert ok(ada.move(plan="starter", interval="yearly"))["outcome"] == "scheduled"
    assert ada.renew().paid == [pytest.approx(9000 * 10 / 12, rel=0.01)]


def test_a_discount_that_lasts_is_left_alone(ada):
    preview = with_a_free_month(ada, duration="forever", percent_off=50).preview(**BIG)
    assert (notices(preview), preview["amountDue"]) == ([], YEAR_OF_50_SEATS // 2 - 450)


def test_a_yearly_page_takes_no_codes_while_one_for_a_month_is_out(box, ada):
    def takes_codes(interval):
        page = ok(ada.checkout(interval=interval))
        return bool(box.stripe.v1.checkout.sessions.retrieve(page["id"]).allow_promotion_codes)

    assert takes_codes("yearly")
    promotion_code(box, duration="repeating", duration_in_months=1)
    box.advance(60)
    assert (takes_codes("monthly"), takes_codes("yearly")) == (True, False)


def test_an_upgrade_an_hour_before_renewal_adds_a_days_share_of_the_allowance(box, ada):
    box.advance_to(ada.subscribe().subscription["currentPeriodEnd"] - HOUR)
    ok(ada.move(plan="enterprise"))
    assert ada.feature("tokens")["limit"] == 500_000 + 145_162  # 4,500,000 / 31, rounded up
    assert not ada.use("tokens", 5_000_000)["allowed"]
    assert ada.renew().feature("tokens")["limit"] == 5_000_000


def test_the_catalog_can_give_an_upgrade_its_whole_allowance(make_box):
    box = make_box(catalog_with("currency: usd", "currency: usd\nupgrade_allowance: whole"))
    ada = Customer(box).subscribe()
    box.advance(30 * DAY)
    ok(ada.move(plan="enterprise"))
    assert ada.feature("tokens")["limit"] == 5_000_000


def test_a_change_of_interval_gives_the_short_window_its_share(box, ada):
    ada.subscribe().use("tokens", 500_000)
    box.advance(DAY)
    ok(ada.move(interval="yearly"))
    box.advance_to(ada.feature("tokens")["resetsAt"])
    assert ada.feature("tokens")["limit"] == 16_130  # one day of 31


def test_deleting_an_account_does_not_refill_its_free_quota(box, ada):
    refills_at = ada.use("tokens", 9000)["resetsAt"]
    for _ in range(2):
        ok(ada.call("DELETE", "account", {}, server=True))
    assert (ada.use("tokens", 1001)["allowed"], ada.use("tokens", 1000)["allowed"]) == (False, True)
    box.advance_to(refills_at)
    assert ada.feature("tokens")["remaining"] == 10_000


def test_a_lost_dispute_over_a_year_ends_the_subscription(box, ada):
    ada.subscribe(interval="yearly").box.advance(40 * DAY)
    ada.lose_dispute()
    assert ada.standing == ("canceled", "free", False)
    assert ada.events("subscription.ended")[0]["data"]["reason"] == "payment_disputed"
    box.advance(400 * DAY)
    assert ada.paid == [29000]


def test_a_lost_dispute_over_an_earlier_month_leaves_the_month_that_is_paid(box, ada):
    ada.subscribe().renew().lose_dispute(payment=0)
    assert ada.standing == ("cancel_pending", "pro", True)
    assert (ada.renew().standing, ada.paid) == (("canceled", "free", False), [2900, 2900])


def test_a_lost_dispute_over_an_upgrade_leaves_the_plan_that_was_paid_before(box, ada):
    ends = ada.subscribe(interval="yearly").subscription["currentPeriodEnd"]
    box.advance(DAY)
    ok(ada.move(plan="enterprise"))
    ada.lose_dispute()
    assert (ada.standing, ada.access["accessUntil"]) == (("canceled", "pro", True), ends)
    ada.lose_dispute(payment=0)
    assert ada.standing == ("canceled", "free", False)


def test_the_catalog_can_keep_a_subscription_after_a_lost_dispute(make_box):
    box = make_box(catalog_with("grace_days: 7", "grace_days: 7, cancel_on_lost_dispute: false"))
    ada = Customer(box).subscribe()
    ada.lose_dispute()
    assert ada.standing == ("active", "pro", True)
