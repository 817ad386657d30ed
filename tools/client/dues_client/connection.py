"""One call over HTTP: its request, its retries, and its answer as a result or an error."""

import logging
import random
import re
import string
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import SecretStr, ValidationError
from pydantic.alias_generators import to_camel

from dues_client.errors import Busy, DuesError, Unavailable, error_class
from dues_client.results import Result
from dues_client.runtimes import Runtime

ResultT = TypeVar("ResultT", bound=Result)

logger = logging.getLogger("dues_client")

NULL = object()  # a field that is sent as null, where None would leave it out

_MAX_ACCOUNT_LENGTH = 200
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.25, 30
_KEPT_IN_KEYS = string.punctuation.replace("%", "")


def is_credential(text: object) -> bool:
    # Checked early, because the HTTP library's complaint about a header quotes its value.
    return isinstance(text, str) and re.fullmatch(r"[!-~]+", text) is not None


def base_url(url: str) -> str:
    with suppress(httpx.InvalidURL, TypeError):
        parts = httpx.URL(url)
        extras = parts.userinfo or parts.query or parts.fragment or "/api/billing" in parts.path
        if parts.scheme in ("http", "https") and parts.host and not extras:
            return url.rstrip("/")
    # Not quoted, in case it is the key in the wrong place.
    raise ValueError(
        "url must be the stack's ApiUrl or the sandbox's address: "
        "starting with http:// or https://, and without /api/billing."
    )


@dataclass(frozen=True)
class Connection:
    url: str
    credential: SecretStr | None
    timeout: float
    retries: int
    runtime: Callable[[], Runtime]

    @cached_property
    def has_server_key(self) -> bool:
        return self.credential is not None and self.credential.get_secret_value().startswith("dues_sk_")

    def validate(self, account: str | None) -> None:
        if self.credential is None:
            raise ValueError("This client has no key. Give it a server key, or call as_user(token).")
        if account is None and not self.has_server_key:
            return
        if not isinstance(account, str):
            raise TypeError(f"account must be a str, not {type(account).__name__}.")
        if not 1 <= len(account) <= _MAX_ACCOUNT_LENGTH:
            raise ValueError(f"account must be 1 to {_MAX_ACCOUNT_LENGTH} characters, not {len(account)}.")

    async def call(
        self,
        route: str,
        gives: type[ResultT],
        account: str | None,
        fields: Mapping[str, Any],
        *,
        within: float = float("inf"),
    ) -> ResultT:
        """Every try carries the same Idempotency-Key. None starts after `within` seconds."""
        given = {name: value for name, value in fields.items() if value is not None}
        key = None if route.startswith("GET") else given.pop("idempotency_key", uuid.uuid4().hex)
        request = self._request(route, account, given, key)
        deadline, retried = time.monotonic() + within, 0
        while True:
            seconds = max(min(self.timeout, deadline - time.monotonic()), 0.001)
            request.extensions["timeout"] = httpx.Timeout(seconds).as_dict()
            try:
                return await self._try(request, gives)
            except DuesError as error:
                error.idempotency_key = key
                wait = _wait_after(error, retried)
                if wait is None or retried >= self.retries or time.monotonic() + wait >= deadline:
                    raise
                logger.info("Repeating %s in %.1f s, after: %s", route, wait, error)
            await self.runtime().sleep(wait)
            retried += 1

    def _request(
        self, route: str, account: str | None, fields: Mapping[str, Any], key: str | None
    ) -> httpx.Request:
        method, path = route.split(" ")
        headers = {"Accept": "application/json", "User-Agent": "dues-client"}
        if self.credential is not None:
            headers["Authorization"] = f"Bearer {self.credential.get_secret_value()}"
        if account is not None:
            headers["Dues-Account"] = f"UTF-8''{quote(account, safe='')}"
        named: dict[str, Any] = {
            to_camel(name): None if value is NULL else dict(value) if isinstance(value, Mapping) else value
            for name, value in fields.items()
        }
        if key is None:
            return httpx.Request(method, self.url + path, headers=headers, params=named)
        if not isinstance(key, str):
            raise TypeError(f"idempotency_key must be a str, not {type(key).__name__}.")
        headers["Idempotency-Key"] = quote(key, safe=_KEPT_IN_KEYS)
        return httpx.Request(method, self.url + path, headers=headers, json=named)

    async def _try(self, request: httpx.Request, gives: type[ResultT]) -> ResultT:
        try:
            response = await self.runtime().send(request)
        except httpx.RequestError as error:
            cause = self._without_credential(f"{type(error).__name__} {error}".strip())
            raise Unavailable(f"No answer from {self.url}: {cause}", code="unreachable") from None
        if response.status_code >= 400:
            raise self._refusal(response)
        try:
            return gives.model_validate_json(response.content)
        except ValidationError as error:
            first = error.errors()[0]
            problem = f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}"
        raise DuesError(
            f"{self.url} answered {response.status_code}, but not as Dues does ({problem}).",
            status=response.status_code,
        )

    def _refusal(self, response: httpx.Response) -> DuesError:
        status, said = response.status_code, {}
        with suppress(ValueError, AttributeError):
            said = {name: value for name, value in response.json().items() if isinstance(value, str)}
        code = said.get("code", "gateway")
        message = said.get("error")
        if message is None:  # API Gateway's own refusals have only a message, and a proxy's not even that
            message = f"{self.url} answered {status} {said.get('message', response.reason_phrase)}."
            if status in (401, 403):
                message += " It does not accept this key or token."
        return error_class(status, code)(
            self._without_credential(message),
            status=status,
            code=code,
            payment_url=said.get("paymentUrl"),
            retry_after=_seconds_in(response.headers.get("Retry-After", "")),
        )

    def _without_credential(self, text: str) -> str:
        return text.replace(self.credential.get_secret_value(), "<key>") if self.credential else text


def _wait_after(error: DuesError, retried: int) -> float | None:
    asked = error.retry_after or 0
    if not isinstance(error, Unavailable | Busy) or asked > _LONGEST_WAIT_SECONDS:
        return None
    backoff = min(_FIRST_WAIT_SECONDS * (1 << retried), _LONGEST_WAIT_SECONDS)
    return max(asked, backoff) + random.uniform(0, _FIRST_WAIT_SECONDS)


def _seconds_in(retry_after: str) -> float | None:
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    except ValueError:
        return None
