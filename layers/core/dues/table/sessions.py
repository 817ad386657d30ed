"""Sessions, in a partition beside their account's, so that the authorizer can read them and nothing else."""

from typing import Literal

from dues.rules.record import Record
from dues.table.items import SessionItem, digest, find

Role = Literal["manager", "member"]
_PREFIX = "SESSIONS#"


class Session(Record):
    account: str
    role: Role
    email: str | None
    expires_at: int
    key_id: str | None = None  # of the server key that asked for it


def save(session: Session, token_digest: str) -> None:
    partition = _PREFIX + digest(session.account)
    SessionItem(partition, token_digest, data=session.to_json(), expires_at=session.expires_at).save()


def load(account_digest: str, token_digest: str) -> Session | None:
    item = find(SessionItem, _PREFIX + account_digest, token_digest)
    return Session.from_json(item.data) if item else None


def end_all(account_id: str) -> None:
    with SessionItem.batch_write() as batch:
        for item in SessionItem.query(_PREFIX + digest(account_id), consistent_read=True):
            batch.delete(item)
