"""May this account do that? The one question that can be answered while Dues cannot be reached."""

import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Literal, get_args

from dues_client.cache import AccessCache
from dues_client.connection import logger
from dues_client.errors import Unavailable
from dues_client.results import Access

WhenUnreachable = Literal["raise", "allow", "deny"]
Reason = Literal["subscription_required", "upgrade_required", "billing_unavailable"]
Source = Literal["dues", "last_known", "assumed"]

REST_SECONDS = 5

_CHOICES = get_args(WhenUnreachable)


@dataclass(frozen=True)
class Decision:
    """True if allowed. `access` is None when the answer was assumed."""

    reason: Reason | None
    source: Source
    access: Access | None

    @property
    def allowed(self) -> bool:
        return self.reason is None

    def __bool__(self) -> bool:
        return self.allowed


def valid_choice(choice: WhenUnreachable) -> WhenUnreachable:
    if choice not in _CHOICES:
        raise ValueError(
            f"when_unreachable must be 'raise', 'allow' or 'deny', not {choice!r}. "
            "To use the last known access first, set last_known_seconds."
        )
    return choice


def decide(access: Access, feature: str | None, source: Source = "dues") -> Decision:
    if feature is not None and feature not in access.features:
        raise ValueError(f"{feature!r} is not in the catalog. Its features are {', '.join(access.features)}.")
    if access.active if feature is None else access.features[feature].allowed:
        return Decision(None, source, access)
    return Decision("upgrade_required" if access.active else "subscription_required", source, access)


class Fallback:
    def __init__(self, cache: AccessCache) -> None:
        self._cache = cache
        self._resting_until = 0.0

    async def check(
        self,
        read: Callable[[], Awaitable[Access]],
        account: str,
        scope: str | None,
        feature: str | None,
        choice: WhenUnreachable,
    ) -> Decision:
        def without_dues() -> Decision | None:
            if known := self._cache.last_known(account, scope):
                return decide(known, feature, "last_known")
            if choice == "raise":
                return None
            return Decision(None if choice == "allow" else "billing_unavailable", "assumed", None)

        # Waiting out a timeout on every request would use up the app's workers. But nobody is
        # turned away without asking.
        if time.monotonic() < self._resting_until and (guess := without_dues()):
            return guess
        try:
            access = await read()
        except Unavailable as error:
            if error.status is None:  # an error that did arrive may be about this account alone
                self._resting_until = time.monotonic() + REST_SECONDS
            guess = without_dues()
            if guess is None:
                raise
            logger.warning(
                "Access was decided without Dues (%s, allowed=%s): %s", guess.source, guess.allowed, error
            )
            return guess
        self._resting_until = 0.0
        return decide(access, feature)
