"""Who is calling, from what the authorizer found."""

from collections.abc import Mapping
from typing import Any, Literal
from urllib.parse import unquote

from msgspec import Struct

from dues import clock
from dues.billing.accounts import sessions
from dues.errors import Refusal, bad_input
from dues.rules.accounts.account import MAX_ACCOUNT_ID_LENGTH
from dues.web.return_urls import require_allowed_site

# Users may call the routes for a member or a manager. The others are for keys of that scope or a wider one.
Audience = Literal["public", "member", "usage", "manager", "billing", "support", "server"]

USER_AUDIENCES = ("member", "manager")
_WIDTHS = {"member": 0, "usage": 0, "manager": 1, "billing": 1, "support": 2, "server": 3}
_KINDS = ("member", "manager", "server")
# As in RFC 8187, for an account id that a header cannot carry as it is.
_ENCODED = "UTF-8''"


class InvalidCredential(Exception):
    pass


class Caller(Struct, frozen=True):
    account_id: str
    email: str | None = None
    server_key_id: str | None = None
    name: str | None = None  # of the key, or the user's subject
    is_trusted: bool = False  # with more than a customer may do, such as a credit or a longer trial

    @property
    def is_server(self) -> bool:
        return self.server_key_id is not None

    @property
    def signature(self) -> dict[str, str | None]:
        return {"granted_by": self.server_key_id, "granted_by_name": self.name}


def named_in(identity: Mapping[str, Any], headers: Mapping[str, str]) -> dict[str, str | None]:
    """Who is asking, for the log, whether or not they may."""
    if identity.get("kind") == "server":
        return {"key": identity["keyId"], "account": (_named_account(headers) or "")[:MAX_ACCOUNT_ID_LENGTH]}
    return {"user": identity.get("user") or "session", "account": identity.get("account")} if identity else {}


def caller_of(
    identity: Mapping[str, Any], headers: Mapping[str, str], audience: Audience, for_account: bool = True
) -> Caller:
    kind, named = identity.get("kind"), _named_account(headers)
    if kind not in _KINDS:
        raise Refusal(
            401, "unauthenticated", "Send a user's token or a server key as `Authorization: Bearer …`."
        )
    if kind == "server":
        if for_account and not 1 <= len(named or "") <= MAX_ACCOUNT_ID_LENGTH:
            raise bad_input(
                "Dues-Account",
                f"must name the account for a server key, in 1 to {MAX_ACCOUNT_ID_LENGTH} characters.",
            )
        return _key_holder(identity, named or "" if for_account else "", audience)
    # The gateway keeps the authorizer's answer for a while, so it may outlive the token.
    if int(identity["expiresAt"]) <= clock.now() or _session_has_ended(headers):
        raise Refusal(401, "token_expired", "The token has expired. Get a new one.")
    require_allowed_site(headers)
    if named not in (None, identity["account"]):
        raise Refusal(
            403, "server_key_required", "Only a server key may name another account in Dues-Account."
        )
    if audience not in USER_AUDIENCES:
        raise Refusal(
            403, "server_key_required", "This route is for your back end. Call it with a server key."
        )
    if audience == "manager" and kind == "member":
        raise Refusal(
            403, "billing_role_required", "This member may only read access. Ask one who manages billing."
        )
    return Caller(identity["account"], email=identity.get("email") or None, name=identity.get("user"))


def _key_holder(identity: Mapping[str, Any], account_id: str, audience: Audience) -> Caller:
    scope, expires_at = identity.get("scope") or "server", identity.get("expiresAt")
    if expires_at and int(expires_at) <= clock.now():
        raise Refusal(401, "key_expired", "The server key has expired. Make another with `dues keys create`.")
    if _WIDTHS[scope] < _WIDTHS[audience]:
        needed = {"manager": "the scope billing", "server": "no scope"}.get(audience, f"the scope {audience}")
        raise Refusal(
            403, "scope_required", f"This key has the scope {scope}. The route needs one with {needed}."
        )
    trusted = _WIDTHS[scope] >= _WIDTHS["support"]
    return Caller(account_id, None, identity["keyId"], identity.get("keyName"), trusted)


def _session_has_ended(headers: Mapping[str, str]) -> bool:
    """Deleting an account ends its sessions early."""
    token = headers.get("authorization", "").strip().rpartition(" ")[2].strip()
    return token.startswith(sessions.PREFIX) and sessions.find(token) is None


def _named_account(headers: Mapping[str, str]) -> str | None:
    named = headers.get("dues-account")
    try:
        return (
            unquote(named.removeprefix(_ENCODED), errors="strict")
            if named and named.startswith(_ENCODED)
            else named
        )
    except UnicodeDecodeError:
        raise bad_input("Dues-Account", "is not percent-encoded UTF-8.") from None
