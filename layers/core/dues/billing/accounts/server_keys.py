"""Keys for back ends. Only a hash is stored, so a key is shown once."""

import hashlib
import hmac
import re
import secrets
from contextlib import suppress

from dues import clock
from dues.rules.durations import HOUR
from dues.table import server_keys
from dues.table.server_keys import KeyScope, ServerKey
from dues.table.transactions import AWS_ERRORS

PREFIX = "dues_sk_"
_FORM = re.compile(rf"{PREFIX}([0-9a-f]{{12}})_[0-9a-f]{{48}}")


def create(name: str, scope: KeyScope | None = None, expires_at: int | None = None) -> tuple[ServerKey, str]:
    key_id = secrets.token_hex(6)
    plaintext = f"{PREFIX}{key_id}_{secrets.token_hex(24)}"
    key = ServerKey(
        id=key_id,
        name=name,
        sha256=_hash(plaintext),
        created_at=clock.now(),
        scope=scope,
        expires_at=expires_at,
    )
    server_keys.save(key)
    return key, plaintext


def all_keys() -> list[ServerKey]:
    return sorted(server_keys.load_all(), key=lambda key: key.created_at)


def revoke(key_id: str) -> bool:
    """False if there is no such key."""
    key = server_keys.load(key_id) if key_id else None
    if key and key.revoked_at is None:
        server_keys.save(key.replace(revoked_at=clock.now()))
    return key is not None


def is_revoked(key_id: str) -> bool:
    key = server_keys.load(key_id)
    return key is not None and key.revoked_at is not None


def authenticate(plaintext: str) -> ServerKey | None:
    """It may have expired."""
    parts = _FORM.fullmatch(plaintext)
    key = server_keys.load(parts[1]) if parts else None
    if not (key and key.revoked_at is None and hmac.compare_digest(key.sha256, _hash(plaintext))):
        return None
    now = clock.now()
    if (key.used_at or 0) + HOUR <= now < (key.expires_at or now + 1):
        with suppress(*AWS_ERRORS):  # a request must not fail for it
            server_keys.note_use(key, now)
    return key


def _hash(plaintext: str) -> str:
    # 192 random bits need no slow hash.
    return hashlib.sha256(plaintext.encode()).hexdigest()
