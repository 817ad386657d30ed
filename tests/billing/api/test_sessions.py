"""Sessions, and the hosted page that they open."""

import json
import sys
from urllib.parse import parse_qsl

from dues.billing.accounts import server_keys
from dues.table.items import raw_items
from tests.support.customer import HOUR, Customer, ok, refusal


def signed_in(box, account="u_1", **body):
    customer = Customer(box, account)
    session = ok(customer.post("session", body, server=True))
    customer.token = session["token"]
    return customer, session


def test_with_no_issuer_a_session_subscribes_from_the_hosted_page_for_an_hour(make_box):
    app = "https://app.example/settings?tab=a&b=c"
    box = make_box(parameters={"JwtIssuer": "", "AppUrl": "https://app.example", "AllowedOrigins": ""})
    ada, session = signed_in(box, email="ada@example.com", returnUrl=app)
    page, _, fragment = session["url"].partition("#")
    assert (page, dict(parse_qsl(fragment))) == (f"{box.url}/billing", {"token": ada.token, "returnUrl": app})

    ada.subscribe(successUrl=f"{page}?checkout=success", cancelUrl=page)
    assert (ada.access["plan"], ada.stripe_customers[0]["email"]) == ("pro", "ada@example.com")
    for elsewhere in (f"{page}x", f"{page}/../api", "https://elsewhere.example/billing"):
        assert refusal(ada.post("session", {"returnUrl": elsewhere}, server=True)) == (
            400,
            "origin_not_allowed",
        )
    assert refusal(ada.post("session")) == (403, "server_key_required")
    assert ada.token[-48:] not in json.dumps([box.logs(), list(raw_items("scan"))])

    assert session["expiresAt"] == box.now + HOUR
    box.clock.jump(HOUR - 1)
    ok(ada.get("access"))
    box.clock.jump(1)
    assert refusal(ada.get("access")) == (401, "token_expired")


def test_a_session_opens_one_account_in_its_role_until_that_is_deleted(box):
    (ada, _), (bob, _) = signed_in(box, role="member"), signed_in(box, "u_2")
    assert ada.access["account"] == "u_1"
    assert refusal(ada.checkout()) == (403, "billing_role_required")
    spliced = Customer(box)
    spliced.token = bob.token[:-48] + ada.token[-48:]
    assert spliced.get("access").status == 403

    ok(ada.call("DELETE", "account", server=True))
    assert refusal(ada.get("access")) == (401, "token_expired")  # the gateway still remembers it
    box.clock.jump(61)
    assert (ada.get("access").status, bob.access["account"]) == (403, "u_2")


def test_revoking_a_key_ends_its_own_sessions_within_a_minute(box):
    ada, _ = signed_in(box)
    leaked, box.server_key = server_keys.create("leaked")
    thief, _ = signed_in(box)
    ok(thief.get("access"))
    server_keys.revoke(leaked.id)
    box.clock.jump(61)
    assert (thief.get("access").status, ada.get("access").status) == (403, 200)


def test_a_named_stage_is_part_of_the_pages_address(box):
    event = {
        "routeKey": "POST /api/billing/session",
        "headers": {"host": "api.example", "dues-account": "u_1"},
        "requestContext": {"stage": "v1", "authorizer": {"lambda": {"kind": "server", "keyId": "1"}}},
    }
    for prefix in ("/v1", ""):
        answer = box.invoke("session", event | {"rawPath": f"{prefix}/api/billing/session"})
        assert json.loads(answer["body"])["url"].startswith(f"https://api.example{prefix}/billing#")


def test_the_page_serves_its_own_folder_and_the_brand_under_a_strict_policy(make_box, tmp_path, monkeypatch):
    box = make_box(parameters={"ProductName": "<Acme>", "BrandColor": "#0a7d55"})
    page = box.request("GET", "/billing")
    assert (page.status, page.headers["referrer-policy"]) == (200, "no-referrer")
    policy = page.headers["content-security-policy"]
    assert "default-src 'self';" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert box.request("GET", "/billing", headers={"If-None-Match": page.headers["etag"]}).status == 304
    brand = {"name": "<Acme>", "color": "#0a7d55", "logo": None, "appUrl": f"{box.url}/"}
    assert ok(box.request("GET", "/billing/brand.json")) == brand

    (static := tmp_path / "static").mkdir()
    monkeypatch.setattr(sys.modules["dues_function_page"], "STATIC", static)
    for name in ("static/logo.png", "static/notes.txt", "outside.json"):
        (tmp_path / name).write_bytes(b"\x89PNG\xff")
    logo = box.request("GET", "/" + ok(box.request("GET", "/billing/brand.json"))["logo"])
    assert (logo.body, logo.headers["content-type"]) == (b"\x89PNG\xff", "image/png")
    for name in ("notes.txt", "..%2Foutside.json", "missing.js", "%00.js"):
        assert box.request("GET", f"/billing/{name}").status == 404
