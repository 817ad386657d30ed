"""Short-lived user tokens that a back end asks for. Only a digest of each is stored."""

import re
import secrets

from dues import clock
from dues.table import sessions
from dues.table.items import digest
from dues.table.sessions import Role, Session

PREFIX = "dues_st_"
# Long enough to go to Checkout, find a card and come back.
LIFETIME_SECONDS = 3600
_FORM = re.compile(rf"{PREFIX}([0-9a-f]{{32}})_[0-9a-f]{{48}}")


def create(account_id: str, role: Role, email: str | None, key_id: str | None) -> tuple[Session, str]:
    token = f"{PREFIX}{digest(account_id)}_{secrets.token_hex(24)}"
    expires_at = clock.now() + LIFETIME_SECONDS
    session = Session(account=account_id, role=role, email=email, expires_at=expires_at, key_id=key_id)
    sessions.save(session, digest(token))
    return session, token


def find(token: str) -> Session | None:
    """It may have expired."""
    parts = _FORM.fullmatch(token)
    return sessions.load(parts[1], digest(token)) if parts else None
