"""The TypeScript client against the real routes. test_behaviour.py has what it shares with the Python one."""

import httpx


def test_a_customers_whole_life_goes_through_every_route(box, typescript):
    typescript.connect(box.url, box.server_key, {})

    def ada(method, *args, token=None, **fields):
        outcome = typescript.call(method, ["ada", *args], fields, token)
        assert "raises" not in outcome, outcome["raises"]["message"]
        return outcome["gives"]

    assert ada("plans")["currency"] == "usd"
    box.pay(ada("checkout", plan="starter", trial=False)["url"])
    assert (ada("sync")["state"], ada("access")["plan"]) == ("active", "starter")
    assert ada("portal", flow="payment_method_update")["url"].startswith(box.stripe_url)

    assert ada("settle", ada("reserve", "tokens", 100, seconds=60)["reservation"], 7)["used"] == 7
    assert ada("use", "tokens", None)["used"] == 8
    assert ada("grantCredits", "tokens", 50, reason="Sorry")["credits"] == 50
    assert ada("setSpending", limit=500)["limit"] == 500

    assert (
        ada("changePlan", plan="pro", quote=ada("previewChange", plan="pro")["quote"])["outcome"] == "applied"
    )
    assert ada("changePlan", plan="starter")["outcome"] == "scheduled"
    assert ada("dropChange")["scheduledChange"] is None
    assert ada("cancel", reason="too_expensive")["cancelAtPeriodEnd"]
    assert ada("updateSubscription", cancelAtPeriodEnd=False)["cancelAt"] is None
    assert (ada("pause")["status"], ada("resume")["status"]) == ("paused", "active")

    oldest = ada("invoices", cursor=ada("invoices", limit=1)["nextCursor"])["data"][-1]
    assert httpx.get(ada("invoicePdf", oldest["id"])["url"], timeout=60).content.startswith(b"%PDF")
    assert "subscription.plan_changed" in [event["type"] for event in ada("history", limit=100)["data"]]

    # A function is asked again when Dues refuses its token.
    expired = {"token": box.token("ada", exp=box.now - 1), "expiresAt": box.now + 3600}
    assert ada("access", token=[expired, ada("session")])["account"] == "ada"

    assert ada("deleteAccount")["deleted"]
    assert ada("subscribe", plan="pro", paymentMethodId="pm_card_visa", trial=False)["status"] == "active"
