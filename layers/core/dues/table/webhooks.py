"""Which of Stripe's events have arrived, and which are done."""

from collections.abc import Iterable

from dues.table.items import WebhookItem, find
from dues.table.transactions import Write, commit

# Stripe can resend an event for 30 days. One that comes later only causes a harmless sync.
_KEPT_SECONDS = 31 * 86_400


def record(event_id: str, now: int) -> bool:
    """False if the event is done already."""
    item, actions = (
        _item(event_id),
        [*WebhookItem.creating(), WebhookItem.expires_at.set(now + _KEPT_SECONDS)],
    )
    unfinished = WebhookItem.done_at.does_not_exist()
    return commit([lambda transaction: transaction.update(item, actions, unfinished)])


def is_done(event_id: str) -> bool:
    item = find(WebhookItem, *_keys(event_id))
    return item is not None and item.done_at is not None


def done_among(event_ids: Iterable[str]) -> set[str]:
    keys = {_keys(each): each for each in event_ids}
    found = WebhookItem.batch_get(keys, consistent_read=True)
    return {keys[item.pk, item.sk] for item in found if item.done_at is not None}


def mark_done(event_id: str, now: int) -> Write:
    item = _item(event_id)
    item.done_at, item.expires_at = now, now + _KEPT_SECONDS
    return lambda transaction: transaction.save(item)


def _item(event_id: str) -> WebhookItem:
    return WebhookItem(*_keys(event_id))


def _keys(event_id: str) -> tuple[str, str]:
    return f"WEBHOOK#{event_id}", "EVENT"
