import base64
import json
from pathlib import Path

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from dues.billing.accounts import server_keys
from dues.table import server_keys as stored_keys
from dues_tools.sandbox.stack import Stack
from dues_tools.sandbox.template import Template
from tests.support.customer import CATALOG, SUBSCRIPTION, Customer, ok, refusal

ROOT = Path(__file__).parents[3]
ROUTES = [(each.method, each.path) for each in Stack(Template(ROOT / "template.yaml"), [ROOT]).routes]
PUBLIC = [
    ("GET", "/api/billing/plans"),
    ("POST", "/api/webhooks/stripe"),
    ("GET", "/billing"),
    ("GET", "/support"),
    ("GET", "/billing/{file}"),
]
PROTECTED = [
    (method, path.replace("{id}", "in_1")) for method, path in ROUTES if (method, path) not in PUBLIC
]
# Each route, under the least that may call it. Every caller further down may too, unless it is a user.
WHO_MAY_CALL = {
    "member": ["GET /access"],
    "usage": ["POST /usage", "POST /usage/settle"],
    "manager": [
        *("GET /history", "GET /invoices", "GET /invoices/in_1/pdf", "PUT /spending"),
        *("POST /checkout", "POST /sync", "POST /portal", "POST /pause", "POST /resume"),
        *("POST /change-plan", "POST /change-plan/preview", "DELETE /change-plan"),
        *(f"{method} {SUBSCRIPTION}" for method in ("POST", "PUT", "DELETE")),
    ],
    "billing": ["POST /session"],
    "support": [
        "GET /accounts",
        "GET /account",
        "PUT /overrides",
        "DELETE /overrides",
        "POST /trial",
        "POST /credits",
    ],
    "unscoped": ["DELETE /account"],
}
TEAMS = {"AccountClaim": "o.id", "RoleClaim": "https://app.example/roles"}


def statuses(box, credential, **headers):
    headers |= {"Authorization": f"Bearer {credential}"} if credential else {}
    assert len(PROTECTED) >= 18
    return {box.request(method, path, headers=headers).status for method, path in PROTECTED}


def forged(box, key, algorithm):
    genuine = box.token("u_1")
    claims, header = (
        jwt.decode(genuine, options={"verify_signature": False}),
        jwt.get_unverified_header(genuine),
    )
    return jwt.encode(claims, key, algorithm, headers={"kid": header["kid"]})


def altered(box):
    header, payload, signature = box.token("u_1").split(".")
    claims = json.loads(base64.urlsafe_b64decode(payload + "==")) | {"sub": "u_2"}
    return ".".join(
        [header, base64.urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip("="), signature]
    )


@pytest.mark.parametrize(
    "credential",
    [
        lambda box: forged(box, None, "none"),
        lambda box: forged(box, "s" * 64, "HS256"),
        lambda box: forged(box, rsa.generate_private_key(65537, 2048), "RS256"),
        altered,
        lambda box: box.token("u_1", iss="https://elsewhere.example"),
        lambda box: box.token("u_1", aud="another-app"),
        lambda box: box.token("u_1", nbf=box.now + 3600),
        lambda box: box.token("u_1", exp="never"),
        lambda box: box.token("x" * 201),
        lambda box: box.server_key[:-1] + ("0" if box.server_key[-1] != "0" else "1"),
        lambda box: "dues_sk_",
        lambda box: "é.é.é",
    ],
    ids=[
        "unsigned",
        "hmac",
        "other key",
        "altered",
        "issuer",
        "audience",
        "early",
        "bad exp",
        "long id",
        "wrong key",
        "short key",
        "noise",
    ],
)
def test_no_route_takes_a_bad_credential(box, credential):
    assert statuses(box, credential(box), **{"Dues-Account": "u_1"}) == {403}


def test_no_route_works_without_a_credential_or_with_an_expired_token(box):
    assert statuses(box, None) == statuses(box, box.token("u_1", exp=box.now - 1)) == {401}


def test_a_token_expires_though_the_gateway_still_remembers_it(box):
    ada = Customer(box, exp=box.now + 10)
    ok(ada.get("access"))
    box.clock.jump(10)
    assert refusal(ada.get("access")) == (401, "token_expired")


def test_each_handler_answers_401_if_the_authorizer_did_not_run(box):
    routed = [(each.function.name, (each.method, each.path)) for each in box.stack.routes]
    answers = [
        box.invoke(name, {"routeKey": " ".join(route)}) for name, route in routed if route not in PUBLIC
    ]
    assert [answer["statusCode"] for answer in answers] == [401] * len(PROTECTED)


def test_a_revoked_key_stops_within_a_minute_and_no_key_is_stored_in_the_clear(box):
    key, plaintext = server_keys.create("billing job")
    assert 403 not in statuses(box, plaintext, **{"Dues-Account": "u_1"})
    assert plaintext[-48:] not in repr(stored_keys.load_all())
    server_keys.revoke(key.id)
    box.clock.jump(61)
    assert statuses(box, plaintext, **{"Dues-Account": "u_1"}) == {403}


def test_a_user_cannot_name_another_account_or_address(box, ada):
    assert statuses(box, ada.token, **{"Dues-Account": "u_2"}) == {403}
    assert refusal(ada.checkout(email="other@example.com")) == (403, "server_key_required")


def test_every_route_takes_exactly_the_callers_of_its_row(make_box):
    box = make_box(CATALOG + "self_serve: [pause]\n", parameters={"RoleClaim": "role"})
    rows = list(WHO_MAY_CALL)
    callers = {
        box.token("u_1", role="viewer"): ["member"],
        box.token("u_1", role="owner"): ["member", "manager"],
        **{
            server_keys.create(scope, scope)[1]: rows[: rows.index(scope) + 1]
            for scope in ("usage", "billing", "support")
        },
        box.server_key: rows,
    }
    routes = {f"{method} {path.removeprefix('/api/billing')}": (method, path) for method, path in PROTECTED}
    assert sorted(routes) == sorted(route for row in WHO_MAY_CALL.values() for route in row)
    for credential, its_rows in callers.items():
        headers = {"Authorization": f"Bearer {credential}", "Dues-Account": "u_1"}
        taken = {name for name, route in routes.items() if box.request(*route, headers=headers).status != 403}
        assert taken == {route for row in its_rows for route in WHO_MAY_CALL[row]}, its_rows


def test_a_billing_key_may_do_no_more_than_a_customer(box, ada):
    headers = {
        "Authorization": f"Bearer {server_keys.create('app', 'billing')[1]}",
        "Dues-Account": ada.account,
    }
    longer = box.request(
        "POST", "/api/billing/checkout", json={"plan": "pro", "trialDays": 700}, headers=headers
    )
    assert refusal(longer) == (403, "server_key_required")


def test_a_key_expires_and_shows_its_last_use_and_each_change_is_logged_with_its_caller(box, ada):
    key, plaintext = server_keys.create("job", expires_at=box.now + 30)
    headers = {"Authorization": f"Bearer {plaintext}", "Dues-Account": "u_2"}
    ok(box.request("POST", "/api/billing/usage", json={"feature": "tokens"}, headers=headers))
    ok(box.request("POST", "/api/billing/session", json={}, headers=headers))
    ok(ada.checkout())
    changes = [each for each in box.logs() if each.get("message") == "Answered"]
    assert [(each["account"], each.get("key"), each.get("user")) for each in changes] == [
        ("u_2", key.id, None),
        ("u_1", None, "u_1"),
    ]
    assert stored_keys.load(key.id).used_at == box.now
    box.clock.jump(30)  # while the gateway still remembers it
    assert refusal(box.request("GET", "/api/billing/access", headers=headers)) == (401, "key_expired")


def test_a_server_key_must_name_the_account(box):
    assert (
        statuses(box, box.server_key) == statuses(box, box.server_key, **{"Dues-Account": "x" * 201}) == {400}
    )
    headers = {"Authorization": f"Bearer {box.server_key}", "Dues-Account": "UTF-8''%20Zo%C3%AB%0A"}
    assert ok(box.request("GET", "/api/billing/access", headers=headers))["account"] == " Zoë\n"


def test_a_cognito_access_token_is_recognised_by_its_client_id(box):
    audience = jwt.decode(box.token("u_1"), options={"verify_signature": False})["aud"]
    ok(Customer(box, aud=None, client_id=audience).get("access"))
    assert Customer(box, aud=None, client_id="another-app").get("access").status == 403


def test_a_team_shares_one_account_and_only_its_billing_roles_manage_it(make_box):
    box = make_box(parameters=TEAMS)
    owner = Customer(box, "ada", o={"id": "org_1"}, **{TEAMS["RoleClaim"]: ["editor", "owner"]}).subscribe()
    member = Customer(box, "bob", o={"id": "org_1"}, **{TEAMS["RoleClaim"]: "editor"})
    assert (member.access["account"], member.access) == ("org_1", owner.access)
    refused = [path for method, path in PROTECTED if member.call(method, path).status != 403]
    assert refused == ["/api/billing/access"]
    assert Customer(box, "org_1").get("access").status == 403  # no organisation: never falls back to `sub`


def test_without_an_issuer_only_server_keys_work(make_box):
    box = make_box(parameters={"JwtIssuer": ""})
    assert (Customer(box).get("access").status, Customer(box).get("access", server=True).status) == (403, 200)


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PUT", SUBSCRIPTION, {"cancelAtPeriodEnd": True}),
        ("DELETE", SUBSCRIPTION, {"cancelAtPeriodEnd": False}),
        ("POST", "change-plan", {"plan": "enterprise"}),
        ("POST", "change-plan/preview", {"plan": "enterprise"}),
        ("DELETE", "change-plan", {}),
        ("POST", "pause", {}),
        ("POST", "resume", {}),
    ],
)
def test_another_accounts_subscription_is_not_found(box, ada, method, path, body):
    bob = Customer(box, "u_2").subscribe()
    before = bob.in_stripe("subscription")
    answer = ada.subscribe().call(method, path, {**body, "subscriptionId": before[0]["id"]}, server=True)
    assert (refusal(answer), bob.in_stripe("subscription")) == ((404, "not_found"), before)


def test_a_claim_that_is_not_text_is_never_stored(box):
    assert Customer(box, "half \ud83d").get("access").status == 403
    ada = Customer(box, "ada", email="a\ud83d@example.com")
    ok(ada.checkout())
    assert [each["email"] for each in ada.stripe_customers] == [None]
