"""Events for the functions, shaped as AWS sends them."""

import json
import re
import secrets
from typing import Any

Event = dict[str, Any]


def request(route: str, account: str, **body: object) -> Event:
    """From a back end, and under a new Idempotency-Key."""
    method, path = route.split()
    return {
        "version": "2.0",
        "routeKey": route,
        "rawPath": path,
        "headers": {"dues-account": account, "idempotency-key": secrets.token_hex(8)},
        "requestContext": {
            "requestId": "bench",
            "stage": "$default",
            "http": {"method": method, "path": path},
            "authorizer": {"lambda": {"kind": "server", "keyId": "0123456789ab"}},
        },
        "body": json.dumps(body),
    }


def read_access(account: str) -> Event:
    return request("GET /api/billing/access", account)


def count_usage(account: str) -> Event:
    return request("POST /api/billing/usage", account, feature="tokens", quantity=1)


def afresh(calls: list[Any]) -> Any:
    """The same calls under a new token and Idempotency-Key, or the table would not write again."""
    once = r'(REPLY#|"ClientRequestToken": ")\w+'
    return json.loads(re.sub(once, lambda found: found[1] + secrets.token_hex(16), json.dumps(calls)))


def authorize(credential: str) -> Event:
    return {"headers": {"authorization": f"Bearer {credential}"}}


def queued(customer_id: str, count: int) -> Event:
    def record(event_id: str) -> Event:
        notice = {"eventId": event_id, "type": "customer.subscription.updated", "customerId": customer_id}
        return {"messageId": event_id, "eventSource": "aws:sqs", "body": json.dumps(notice)}

    return {"Records": [record(f"evt_{secrets.token_hex(8)}") for _ in range(count)]}
