import pytest
from requests.adapters import HTTPAdapter

from tests.support.customer import DAY, DEBIT, FAILING, HOUR, Customer, mail_kinds, ok, price_id
from tests.support.faults import Script, fail_with


def mixed_activity(box, days):
    """Each account's story, none of which Dues hears of by webhook, and the access that it should end in."""
    customers = {name: Customer(box, name) for name in "abcdefghijkl"}
    a, b, c, d, e, f, g, h, i, j, k, _ = customers.values()
    for subscriber in (b, c, d, e, k):
        subscriber.subscribe()
    refunded, disputed = h.buy("token_pack"), i.buy("lifetime")
    box.advance(20 * DAY)
    box.run("reconcile")
    box.hold_webhooks()
    a.subscribe("starter", trial=True)
    b.in_portal("cancel")
    c.set_card(FAILING)
    box.stripe.v1.subscriptions.update(
        d.subscription["id"],
        {
            "items": [
                {
                    "id": d.in_stripe("subscription")[0]["items"]["data"][0]["id"],
                    "price": price_id(box, "enterprise"),
                }
            ]
        },
    )
    box.stripe.v1.customers.delete(e.subscription["customerId"])
    f.buy("token_pack")
    g.buy("lifetime", DEBIT)
    box.stripe.v1.refunds.create({"payment_intent": refunded, "amount": 250})
    box.simulator.close_dispute(box.simulator.dispute(disputed), won=False)
    j.subscribe()
    box.stripe.v1.subscriptions.cancel(j.in_stripe("subscription")[0]["id"])
    box.advance(days * DAY)
    box.settle(drop=True)
    return customers, {
        "a": ("active", "starter", 0),
        "b": ("canceled", "free", 0),
        "c": ("canceled", "free", 0),
        "d": ("active", "enterprise", 0),
        "e": ("canceled", "free", 0),
        "f": ("none", "free", 1_000_000),
        "g": ("none", "pro", 0),
        "h": ("none", "free", 750_000),
        "i": ("none", "free", 0),
        "j": ("canceled", "free", 0),
        "k": ("active", "pro", 0),
        "l": ("none", "free", 0),
    }


def summary(customers):
    accesses = {name: customer.access for name, customer in customers.items()}
    return {
        name: (each["state"], each["plan"], each["features"]["tokens"]["credits"])
        for name, each in accesses.items()
    }


@pytest.mark.parametrize("days", [22, 31, 45])
def test_one_reconcile_makes_every_account_right_after_weeks_of_lost_webhooks(box, days):
    customers, right = mixed_activity(box, days)
    assert summary(customers) != right and box.metric("Drift") == 0
    run = box.run("reconcile")
    assert (summary(customers), run["finished"], run["deferred"]) == (right, True, 0)
    assert box.metric("Drift") == run["drift"] >= 11
    assert customers["k"].subscription["currentPeriodEnd"] > box.now
    assert len(customers["k"].events("payment.succeeded")) == len(customers["k"].paid)
    assert customers["j"].event_types("subscription") == ["subscription.started", "subscription.ended"]
    assert mail_kinds(box).count("final") == 1
    box.settle()
    assert box.run("reconcile")["drift"] == 0


def test_with_nothing_missed_it_only_lists(box):
    for number in range(5):
        Customer(box, f"u_{number}").subscribe(trial=number % 2 == 0)
    ok(Customer(box, "u_1").move(plan="enterprise"))
    ok(Customer(box, "u_3").move(plan="starter"))
    box.advance(20 * DAY)
    script = Script(box, "stripe", None, times=0)
    assert box.run("reconcile")["drift"] == 0
    assert [call.operation for call in script.matched] == ["GET /v1/events", "GET /v1/subscriptions"]
    assert "Query" not in [call.operation for call in script.calls], "the table is read a page at a time"


def test_a_pass_that_runs_out_of_time_goes_on_in_the_next_run(box, monkeypatch):
    box.hold_webhooks()
    customers = [Customer(box, f"u_{number}").subscribe() for number in range(6)]
    box.settle(drop=True)
    script = Script(box, "GET /v1/subscriptions", None, times=0, where=lambda call: "customer" in call.params)
    # Lambda's clock, in which each account takes five minutes.
    monkeypatch.setattr(
        "dues.billing.background.reconcile.seconds_left", lambda: 900 - 300 * len(script.matched)
    )
    assert box.run("reconcile")["finished"] is False
    assert sum(customer.access["active"] for customer in customers) == 3
    monkeypatch.undo()
    assert box.run("reconcile")["finished"] is True
    assert (sum(customer.access["active"] for customer in customers), len(script.matched)) == (6, 6)


def test_an_account_that_cannot_be_repaired_goes_to_the_queue_and_blocks_no_other(box):
    box.hold_webhooks()
    ada, bob = Customer(box).subscribe(), Customer(box, "u_2").subscribe()
    box.settle(drop=True)
    broken = ada.stripe_customers[0]["id"]
    Script(
        box,
        "GET /v1/subscriptions",
        fail_with(500),
        99,
        "reconcile",
        lambda call: call.params.get("customer") == broken,
    )
    run = box.run("reconcile")
    assert (run["finished"], run["deferred"] > 0) == (True, True)
    assert (ada.access["state"], bob.access["state"]) == ("active", "active")


def test_a_page_of_the_whole_account_may_take_longer_than_a_routes_read(box, ada, monkeypatch):
    send, patience = HTTPAdapter.send, {}

    def noted(adapter, request, **options):
        if "/v1/subscriptions?" in request.url:
            patience["customer=" in request.url] = options["timeout"][1]
        return send(adapter, request, **options)

    with monkeypatch.context() as patch:
        patch.setattr(HTTPAdapter, "send", noted)
        ada.subscribe()
        assert box.run("reconcile")["finished"]
    assert patience[True] < 10 and patience[False] > 30


def test_a_cancellation_whose_event_ran_out_of_tries_is_made_after_the_outage(box, ada):
    ada.subscribe().set_card(FAILING).renew()
    box.advance(7 * DAY - 60)
    Script(box, "stripe", fail_with(500), times=10_000)
    box.advance(HOUR)
    for _ in range(4):  # in jumps, because each quarter of an hour of the outage would bring another try
        box.clock.jump(DAY // 2)
        box.advance(60)
    assert (ada.access["state"], bool(box.dead_letters())) == ("past_due", True)
    Script(box, "stripe", fail_with(500), times=0)
    box.run("reconcile")
    assert (ada.access["state"], box.dead_letters()) == ("canceled", [])


def test_a_dispute_lost_during_an_outage_takes_its_credits_afterwards(box, ada):
    payment = ada.buy("token_pack")
    Script(box, "GET /v1/disputes", fail_with(500), times=10_000)
    box.simulator.close_dispute(box.simulator.dispute(payment), won=False)
    for _ in range(3):  # the passes move on, and Stripe's event drops out of their sight
        box.advance(DAY // 2)
        box.run("reconcile")
    assert ada.feature("tokens")["credits"] == 1_000_000
    Script(box, "stripe", fail_with(500), times=0)
    box.run("reconcile")
    assert (ada.feature("tokens")["credits"], box.dead_letters()) == (0, [])


def test_an_event_that_could_not_be_published_is_after_the_outage(box, ada):
    Script(box, "PutEvents", fail_with(500), times=10_000)
    ok(ada.post("credits", {"feature": "tokens", "quantity": 5, "reason": "goodwill"}, server=True))
    assert (ada.event_types(), len(box.dead_letters())) == ([], 1)
    Script(box, "PutEvents", fail_with(500), times=0)
    box.run("reconcile")
    assert (ada.event_types(), box.dead_letters()) == (["credits.granted"], [])


def test_work_that_still_fails_after_three_days_is_left_for_an_operator(box, ada):
    Script(box, "PutEvents", fail_with(500), times=10_000)
    ok(ada.post("credits", {"feature": "tokens", "quantity": 5, "reason": "goodwill"}, server=True))
    assert box.run("reconcile")["retried"] == 1
    box.advance(3 * DAY)
    assert (box.run("reconcile")["retried"], len(box.dead_letters())) == (0, 1)
