from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from pynamodb.transactions import TransactWrite

from dues import clock
from dues.rules.accounts.account import Account
from dues.rules.domain_events import Announcement
from dues.rules.usage.counter import Counter
from dues.table import counters, due, outbox
from dues.table.items import (
    AccountItem,
    CustomerItem,
    EmailItem,
    Item,
    account_key,
    digest,
    find,
    raw_items,
    table_connection,
)
from dues.table.transactions import Write, attempts, commit

# The account and its counters share this prefix, so one query reads them all and nothing else.
STATE_PREFIX = "STATE#"
ACCOUNT_SK = f"{STATE_PREFIX}ACCOUNT"
_BATCH = 100


def load(account_id: str) -> Account:
    """An account that was never stored comes back blank, at version 0."""
    item = find(AccountItem, account_key(account_id), ACCOUNT_SK)
    return Account.from_json(item.data).replace(id=account_id) if item else Account(id=account_id)


def load_with_counters(account_id: str) -> tuple[Account, dict[str, Counter]]:
    account, found = Account(id=account_id), {}
    state = Item.sk.startswith(STATE_PREFIX)
    for item in raw_items("query", account_key(account_id), range_key_condition=state):
        if item["sk"]["S"] == ACCOUNT_SK:
            account = Account.from_json(item["data"]["S"]).replace(id=account_id)
        else:
            counter = counters.read(item)
            found[counter.feature] = counter
    return account, found


def load_with_scope(
    account_id: str, scope: str, features: Iterable[str], scoped: Iterable[str]
) -> tuple[Account, list[Counter]]:
    """The account, its counters of these features, and one scope's of those, 100 to a request."""
    keys = [ACCOUNT_SK, *(counters.sort_key(each, None) for each in features)]
    keys += [counters.sort_key(each, scope) for each in scoped]
    account, found = Account(id=account_id), []
    for item in _batch((account_key(account_id), sk) for sk in keys):
        if item["sk"]["S"] == ACCOUNT_SK:
            account = Account.from_json(item["data"]["S"]).replace(id=account_id)
        else:
            found.append(counters.read(item, scope))
    return account, found


def counters_of(features: Mapping[str, Iterable[str]]) -> dict[str, dict[str, Counter]]:
    """For each account's id, those of its counters that are named and stored."""
    ids = {account_key(each): each for each in features}
    found: dict[str, dict[str, Counter]] = {each: {} for each in features}
    for item in _batch(
        (key, counters.sort_key(name, None)) for key, each in ids.items() for name in features[each]
    ):
        counter = counters.read(item)
        found[ids[item["pk"]["S"]]][counter.feature] = counter
    return found


def _batch(keys: Iterable[tuple[str, str]]) -> Iterator[dict[str, Any]]:
    """Those of the items that exist, in DynamoDB's own form and in no order."""
    table, wanted = table_connection(), [{"pk": {"S": pk}, "sk": {"S": sk}} for pk, sk in dict.fromkeys(keys)]
    for start in range(0, len(wanted), _BATCH):
        unread = wanted[start : start + _BATCH]
        for _ in attempts():
            request = {table.table_name: {"Keys": unread, "ConsistentRead": True}}
            answer = table.connection.client.batch_get_item(RequestItems=request)
            yield from answer["Responses"].get(table.table_name, ())
            if not (unread := answer.get("UnprocessedKeys", {}).get(table.table_name, {}).get("Keys")):
                break


def id_behind(key: str) -> str | None:
    """The account that a key from an index stands for; None once it is erased."""
    item = find(AccountItem, key, ACCOUNT_SK)
    return (Account.from_json(item.data).id or None) if item else None


def scan() -> Iterator[Account]:
    """Every account that has been stored and not erased. Reads the whole table, a page at a time."""
    for item in AccountItem.scan(consistent_read=True):
        account = Account.from_json(item.data)
        if account.id:
            yield account


def save(account: Account) -> Write:
    """Stores `account` as its next version, unless another write has come since it was read."""
    key, address = account_key(account.id), account.email and account.email.lower()
    stored = account.replace(
        version=account.version + 1, id="" if account.deleted_at else account.id, listed_email=address
    )
    item = AccountItem(key, ACCOUNT_SK, version=stored.version, data=stored.to_json())
    due.mark(item, stored.due_at)
    unchanged = AccountItem.version == account.version if account.version else AccountItem.pk.does_not_exist()

    def write(transaction: TransactWrite) -> None:
        transaction.save(item, condition=unchanged)
        if address and address != account.listed_email:
            transaction.save(EmailItem(_email_key(address), key))
        if account.listed_email and address != account.listed_email:
            transaction.delete(EmailItem(_email_key(account.listed_email), key))

    return write


def ids_for_email(address: str, most: int) -> list[str]:
    listed = EmailItem.query(_email_key(address.lower()), consistent_read=True, limit=most)
    return [account_id for item in listed if (account_id := id_behind(item.sk))]


def _email_key(address: str) -> str:
    return f"EMAIL#{digest(address)}"


def still_at(account: Account) -> Write:
    unchanged = AccountItem.version == account.version
    return lambda transaction: transaction.condition_check(
        AccountItem, account_key(account.id), ACCOUNT_SK, unchanged
    )


def change(account_id: str, edit: Callable[[Account], Account], *also: Write) -> Account:
    """For what Dues itself decides. What Stripe decides is written by sync alone."""
    for _ in attempts():
        account = edit(load(account_id))
        if commit([save(account), *also]):
            break
    return account.replace(version=account.version + 1)


def change_and_tell(account_id: str, edit: Callable[[Account], Account | None], news: Announcement) -> None:
    """`edit` gives None if there is nothing to change, and so nothing to announce."""
    for _ in attempts():
        edited = edit(load(account_id))
        if edited is None or commit(
            [save(edited), *outbox.append(account_id, edited.version + 1, [news], clock.now())]
        ):
            return


def id_for_customer(customer_id: str) -> str | None:
    item = find(CustomerItem, *_customer_keys(customer_id))
    return item.account_id if item else None


def of_customers(customer_ids: Iterable[str]) -> dict[str, Account | None]:
    """Each customer's account, if it has one. A hundred take two requests."""
    keys = {_customer_keys(each): each for each in customer_ids}
    owners = {keys[link["pk"]["S"], link["sk"]["S"]]: link["accountId"]["S"] for link in _batch(keys)}
    items = _batch((account_key(each), ACCOUNT_SK) for each in owners.values())
    stored = {item["pk"]["S"]: Account.from_json(item["data"]["S"]) for item in items}
    return dict.fromkeys(keys.values()) | {
        customer_id: stored.get(account_key(account_id), Account(id="")).replace(id=account_id)
        for customer_id, account_id in owners.items()
    }


def link_customer(customer_id: str, account_id: str) -> Write:
    item = CustomerItem(*_customer_keys(customer_id), account_id=account_id)
    free = CustomerItem.pk.does_not_exist() | (CustomerItem.account_id == account_id)
    return lambda transaction: transaction.save(item, condition=free)


def unlink_customer(customer_id: str) -> Write:
    return lambda transaction: transaction.delete(CustomerItem(*_customer_keys(customer_id)))


def _customer_keys(customer_id: str) -> tuple[str, str]:
    return f"CUSTOMER#{customer_id}", "ACCOUNT"
