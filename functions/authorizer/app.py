"""Says who is calling: a user with a JWT or a session, or a back end with a server key."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from dues.billing.accounts import server_keys, sessions
from dues.invocation import invoked
from dues.telemetry import logger
from dues.web.callers import InvalidCredential


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    headers = {name.lower(): value for name, value in (event.get("headers") or {}).items()}
    with invoked(context):
        try:
            return {"isAuthorized": True, "context": _identity(headers.get("authorization", ""))}
        except InvalidCredential as error:
            logger.info("Caller refused", extra={"cause": str(error)})
            return {"isAuthorized": False}


def _identity(authorization: str) -> dict[str, str]:
    scheme, _, credential = authorization.strip().partition(" ")
    credential = credential.strip()
    if scheme.lower() != "bearer":
        raise InvalidCredential("Not a bearer credential")
    if credential.startswith(sessions.PREFIX):
        return _session_user(credential)
    if not credential.startswith(server_keys.PREFIX):
        # Only now: it loads cryptography, which a stack that uses server keys need not wait for.
        from dues.web.tokens import identify

        return identify(credential)
    key = server_keys.authenticate(credential)
    if key is None:
        raise InvalidCredential("Unknown or revoked server key")
    limits = {"scope": key.scope or "", "expiresAt": str(key.expires_at or "")}
    return {"kind": "server", "keyId": key.id, "keyName": key.name, **limits}


def _session_user(token: str) -> dict[str, str]:
    session = sessions.find(token)
    if session is None:
        raise InvalidCredential("Unknown session")
    if session.key_id and server_keys.is_revoked(session.key_id):
        raise InvalidCredential("Session of a revoked server key")
    return {
        "kind": session.role,
        "account": session.account,
        "email": session.email or "",
        "expiresAt": str(session.expires_at),
    }
