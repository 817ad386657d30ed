"""Lets a route be written once, as a coroutine, and be typed and called as sync or async."""

from collections.abc import Callable, Coroutine
from functools import wraps
from types import MethodType
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, overload

if TYPE_CHECKING:
    from dues_client.clients import AsyncDues, Dues

P = ParamSpec("P")
T = TypeVar("T")


def run_blocking(coroutine: Coroutine[Any, Any, T]) -> T:
    """The sync client blocks where the async one waits, so one step runs the whole coroutine."""
    try:
        coroutine.send(None)
    except StopIteration as finished:
        result: T = finished.value
        return result
    raise RuntimeError("The sync client waited for an event loop.")


class sync_or_async(Generic[P, T]):
    def __init__(self, method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> None:
        @wraps(method)
        def blocking(*args: Any, **kwargs: Any) -> T:
            return run_blocking(method(*args, **kwargs))

        self._method, self._blocking = method, blocking

    @overload
    def __get__(self, client: "Dues", owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, client: "AsyncDues", owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Callable[..., Any]: ...
    def __get__(self, client: Any, owner: Any) -> Any:
        function = self._blocking if owner._blocks else self._method
        return function if client is None else MethodType(function, client)
