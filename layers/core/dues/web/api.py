"""The routes of one function, and the one place where errors become HTTP answers.

API Gateway has matched the route already, so dispatch is a lookup of its key. Powertools' resolver
is not used: it keeps the current request on a class, which mixes up requests that share a process.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, Generic

from aws_lambda_powertools.utilities.typing import LambdaContext
from msgspec import Struct, field
from msgspec.structs import replace

from dues.errors import Busy, Refusal, StripeRefused, Unavailable, bad_input
from dues.invocation import invoked
from dues.rules.record import Record
from dues.table.transactions import AWS_ERRORS
from dues.telemetry import alarm, log_keys, logger
from dues.web import parsing
from dues.web.callers import Audience, Caller, caller_of, named_in
from dues.web.return_urls import addressed
from dues.web.validation import InputT, query_fields, validate

MAX_KEY_LENGTH = 255


class Request(Struct, Generic[InputT], frozen=True):
    input: InputT
    caller: Caller
    headers: Mapping[str, str]
    path: Mapping[str, str]
    body: bytes
    digest: str  # of the route and the input
    idempotency_key: str | None
    retry: bool = False  # an earlier try of this request may have reached Stripe


class Answer(Struct, frozen=True):
    status: int
    body: Mapping[str, Any]
    headers: Mapping[str, str] = field(default_factory=dict)


Handler = Callable[[Request[InputT]], Record | Answer]


class Route(Struct, frozen=True):
    key: str
    handler: Handler[Any]
    audience: Audience
    input: type[Record]
    output: Any
    signed: bool  # by Stripe, so the body stays bytes
    for_account: bool

    @property
    def is_routine(self) -> bool:
        """Reads and counts are nearly all of the traffic, so only their failures are worth a log line."""
        return self.key.startswith("GET") or self.audience == "usage"


class Api:
    def __init__(self) -> None:
        self.routes: dict[str, Route] = {}

    def route(
        self,
        key: str,
        audience: Audience,
        takes: type[InputT],
        gives: Any,
        *,
        signed: bool = False,
        for_account: bool = True,
    ) -> Callable[[Handler[InputT]], Handler[InputT]]:
        def register(handler: Handler[InputT]) -> Handler[InputT]:
            self.routes[key] = Route(key, handler, audience, takes, gives, signed, for_account)
            return handler

        return register

    def __call__(self, event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
        about = event.get("requestContext") or {}
        with invoked(context), log_keys(correlation_id=about.get("requestId"), route=event.get("routeKey")):
            route, who = (
                self.routes.get(event.get("routeKey", "")),
                {"ip": about.get("http", {}).get("sourceIp")},
            )
            with addressed(event):
                answer = _answer(route, event, who)
            if answer.status >= 400:
                cause = {"code": answer.body.get("code"), "cause": answer.body.get("error")}
                logger.info("Answered", extra={"status": answer.status, **cause, **who})
            elif route and not route.is_routine:
                logger.info("Answered", extra={"status": answer.status, **who})
        headers = {
            "Content-Type": "application/json",
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
        }
        return {
            "statusCode": answer.status,
            "headers": headers | dict(answer.headers),
            "body": json.dumps(answer.body),
        }


def _answer(route: Route | None, event: dict[str, Any], who: dict[str, str | None]) -> Answer:
    """Puts in `who` the account and the key or user, as soon as they are known."""
    try:
        if route is None:
            raise Refusal(404, "not_found", "There is no such route.")
        # AWS lowers header names, and `sam local` capitalises them.
        headers = {name.lower(): value for name, value in (event.get("headers") or {}).items()}
        caller = Caller("")
        if route.audience != "public":
            identity = ((event.get("requestContext") or {}).get("authorizer") or {}).get("lambda") or {}
            who |= named_in(identity, headers)
            caller = caller_of(identity, headers, route.audience, route.for_account)
        request = _read(event, route, caller, headers)
        if caller.is_server and request.caller.email:
            _follow_email(caller.account_id, request.caller.email)
        result = route.handler(request)
        return result if isinstance(result, Answer) else Answer(200, result.to_dict())
    except Refusal as refusal:
        if isinstance(refusal, StripeRefused):  # those that Dues expects never get this far
            alarm("StripeRefused", stripe_message=refusal.stripe_message)
        return Answer(refusal.status, refusal.body, {"Retry-After": "2"} if isinstance(refusal, Busy) else {})
    except Unavailable as error:
        return _unavailable(str(error), **error.details)
    except AWS_ERRORS:
        logger.exception("AWS call failed")
        return _unavailable("AWS is unavailable.")
    except Exception:
        logger.exception("Unexpected error")
        return Answer(
            500, {"error": "Something went wrong in Dues. Its logs have the cause.", "code": "internal_error"}
        )


def _follow_email(account_id: str, email: str) -> None:
    from dues.billing.accounts import (
        emails,  # not at the top, or the webhook would load the rules of accounts
    )

    emails.follow(account_id, email)


def _unavailable(cause: str, **details: object) -> Answer:
    body = {"error": f"{cause} It is safe to try again.", "code": "unavailable", **details}
    return Answer(503, body, {"Retry-After": "5"})


def _read(event: dict[str, Any], route: Route, caller: Caller, headers: Mapping[str, str]) -> Request[Any]:
    body = parsing.raw_body(event, parsing.MAX_WEBHOOK_BYTES if route.signed else parsing.MAX_BODY_BYTES)

    method = route.key.partition(" ")[0]
    query = query_fields(event.get("queryStringParameters") or {}, route.input)
    fields = {} if route.signed else query if method == "GET" else parsing.json_object(body)
    given = validate(route.input, query | fields if method == "DELETE" else fields)
    if email := getattr(given, "email", None):
        if not caller.is_server:
            raise Refusal(
                403,
                "server_key_required",
                "email: only a server key may pass it. A user's comes from the token.",
            )
        caller = replace(caller, email=email)

    key = headers.get("idempotency-key") if method != "GET" and not route.signed else None
    if key is not None and not 1 <= len(key) <= MAX_KEY_LENGTH:
        raise bad_input("Idempotency-Key", f"must be 1 to {MAX_KEY_LENGTH} characters.")
    canonical = json.dumps([route.key, given.to_dict()], sort_keys=True)
    digest = hashlib.sha256(canonical.encode()).hexdigest()[:32]
    return Request(given, caller, headers, event.get("pathParameters") or {}, body, digest, key)
