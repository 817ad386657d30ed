import pickle

import httpx
import pytest

import dues_client
from dues_client import Dues
from tests.support.customer import Customer

CARD, FAILING_CARD = "pm_card_visa", "pm_card_chargeCustomerFail"


def test_a_customers_whole_life_goes_through_every_route(box, either):
    dues = either()
    catalog = dues.plans()
    assert (catalog.plans[2].prices["monthly"].amount, catalog.plans[2].features["sso"]) == (2900, False)
    assert catalog.plans[2].features["events"].overage.cap == 10_000_000

    box.pay(dues.checkout("ada", plan="starter", trial=False, email="ada@example.com", seats=None).url)
    assert (dues.sync("ada").state, dues.access("ada").subscription.plan) == ("active", "starter")
    assert dues.portal("ada", flow="payment_method_update").url.startswith(box.stripe_url)

    assert dues.use("ada", "tokens", 100_000).remaining == 0
    assert not dues.use("ada", "tokens")
    assert dues.grant_credits("ada", "tokens", 50, reason="Sorry").credits == 50

    top_up = {"product": "token_pack", "below": 10, "monthly_limit": 2000}
    assert dues.set_spending("ada", limit=500, top_up=top_up).top_up.monthly_limit == 2000
    assert dues.set_spending("ada", top_up=None).limit == 500
    assert (dues.set_spending("ada", limit=None).limit, dues.access("ada").spending.top_up) == (None, None)

    session = dues.session("ada", role="member")
    assert Dues(box.url, session.token).access().account == "ada"
    assert session.token in session.url and session.token not in repr(session)

    preview = dues.preview_change("ada", plan="pro")
    assert preview.amount_due == sum(line.amount for line in preview.line_items) == 2000
    assert dues.change_plan("ada", plan="pro", quote=preview.quote).outcome == "applied"
    assert dues.change_plan("ada", plan="starter").subscription.scheduled_change.plan == "starter"
    assert dues.drop_change("ada").scheduled_change is None

    assert dues.cancel("ada", reason="too_expensive").cancel_at_period_end
    assert (
        dues.update_subscription("ada", cancel_at_period_end=False, metadata={"a_b": "c"}).cancel_at is None
    )
    assert box.stripe.v1.subscriptions.list().data[0].metadata["a_b"] == "c"
    assert (dues.pause("ada").status, dues.resume("ada").status) == ("paused", "active")

    newest = dues.invoices("ada", limit=1)
    oldest = dues.invoices("ada", cursor=newest.next_cursor).data[-1]
    assert (len(newest.data), oldest.amount_paid) == (1, 900)
    assert httpx.get(dues.invoice_pdf("ada", invoice_id=oldest.id).url, timeout=60).content.startswith(
        b"%PDF"
    )
    assert "subscription.plan_changed" in [event.type for event in dues.history("ada", limit=100).data]

    assert dues.delete_account("ada").deleted
    assert dues.subscribe("bob", plan="pro", payment_method_id=CARD).status == "trialing"


def test_an_account_id_and_a_key_may_be_any_text(dues):
    for account in (" Zoë/名前%41\r\nX-Evil: 1", "UTF-8''ada", "🙂" * 200):
        for _ in range(2):
            assert dues.use(account, "tokens", 5, idempotency_key=" ключ\n").used == 5
        assert dues.access(account).account == account


def test_a_users_token_names_its_own_account(box, connect):
    token = box.token("ada")
    for user in (connect(token), connect().as_user(token), connect(None).as_user(token)):
        assert user.access().account == "ada"
        assert user.checkout(plan="pro").url.startswith(box.stripe_url)
        with pytest.raises(dues_client.Forbidden, match="Only a server key"):
            user.access("bob")
    assert connect(None).plans().currency == "usd"
    for not_a_token in ("", "two words", box.server_key):
        with pytest.raises(dues_client.Unauthenticated):
            connect().as_user(not_a_token)


def test_a_refusal_has_the_class_of_its_code_or_else_of_its_status(box, dues, wire):
    def refusal(call, *args, **fields):
        wire.requests.clear()
        with pytest.raises(dues_client.DuesError) as raised:
            call(*args, **fields)
        assert len(wire.requests) == 1
        error = pickle.loads(pickle.dumps(raised.value))  # as a task queue would
        return type(error).__name__, error.status, error.code

    expired, wrong = dues.as_user(box.token("ada", exp=box.now - 1)), dues.as_user("wrong")
    assert refusal(expired.access) == ("TokenExpired", 401, "token_expired")
    assert refusal(wrong.access) == ("Forbidden", 403, "gateway")
    assert refusal(dues.portal, "ada") == ("NoBillingAccount", 400, "no_billing_account")
    assert refusal(dues.cancel, "ada") == ("NoSubscription", 400, "no_subscription")
    assert refusal(dues.checkout, "ada", plann="pro") == ("BadRequest", 400, "invalid_request")
    declined = {"plan": "pro", "payment_method_id": FAILING_CARD, "trial": False}
    assert refusal(dues.subscribe, "ada", **declined) == ("Declined", 402, "card_declined")
    dues.subscribe("ada", plan="starter", payment_method_id=CARD, trial=False)
    assert refusal(dues.checkout, "ada", plan="pro") == ("AlreadySubscribed", 409, "already_subscribed")
    assert refusal(dues.resume, "ada") == ("Conflict", 409, "not_paused")
    assert refusal(dues.invoice_pdf, "ada", invoice_id="in_x?y") == ("NotFound", 404, "not_found")
    quote = dues.preview_change("ada", plan="pro").quote
    box.advance(3600)
    assert refusal(dues.change_plan, "ada", plan="pro", quote=quote) == ("StaleQuote", 409, "quote_expired")


def test_a_refusal_says_where_to_pay(box, dues):
    dues.subscribe("ada", plan="starter", payment_method_id=CARD, trial=False)
    box.set_card("ada", FAILING_CARD)
    box.advance(32 * 86400)
    with pytest.raises(dues_client.Conflict) as raised:
        dues.change_plan("ada", plan="pro")
    box.pay(raised.value.payment_url)
    assert dues.access("ada").state == "active"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Dues("localhost:3000", "k"), "url must be"),
        (lambda: Dues("http://me:pw@localhost", "k"), "url must be"),
        (lambda: Dues("http://localhost/api/billing", "k"), "without /api/billing"),
        (lambda: Dues("http://localhost", ""), "key must be"),
        (lambda: Dues("http://localhost", "k", timeout=0), "timeout must be more than 0"),
        (lambda: Dues("http://localhost", "k", cache_seconds=-1), "cache_seconds must be 0 or more"),
        (lambda: Dues("http://localhost", "k", when_unreachable="last_known"), "set last_known_seconds"),
    ],
)
def test_a_bad_option_is_named(mistake, cause):
    with pytest.raises(ValueError, match=cause):
        mistake()


def test_a_bad_argument_is_named_before_anything_is_sent(connect, dues, wire):
    for mistake, cause in (
        (lambda: dues.access(), "account must be a str, not NoneType"),
        (lambda: dues.check(7), "account must be a str, not int"),
        (lambda: dues.use("", "tokens"), "1 to 200 characters, not 0"),
        (lambda: dues.invoices("a" * 201), "1 to 200 characters, not 201"),
        (lambda: dues.use("ada", "tokens", idempotency_key=7), "idempotency_key must be a str"),
        (lambda: dues.invoice_pdf("ada", invoice_id=".."), "invoice_id must be"),
        (lambda: connect(None).access("ada"), "has no key"),
    ):
        with pytest.raises((TypeError, ValueError), match=cause):
            mistake()
    assert wire.requests == []


def test_support_finds_an_account_comps_it_and_extends_its_trial(box):
    end = Customer(box, "ada").subscribe("starter", trial=True).subscription["trialEnd"]
    with Dues(box.url, box.server_key) as dues:
        [found] = dues.find_accounts("buyer@example.com").data
        given = dues.set_override(found.account, plan="pro", features={"tokens": None}, reason="A pilot")
        assert (given.plan, given.features["tokens"].limit) == ("pro", None)
        assert dues.remove_override("ada", reason="It is over").plan == "starter"
        assert dues.extend_trial("ada", end + 60, reason="A holiday").trial_end == end + 60
        assert dues.inspect_account("ada").differences == []
