"""A session, for asyncio."""

import asyncio
import concurrent.futures
import inspect
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from ._call import Call
from ._gate import Event
from ._session import Session
from ._values import Decision, Outcome

T = TypeVar("T")


def start(work: Callable[..., T], *args: Any, daemon: bool = False) -> concurrent.futures.Future[T]:
    """Give work a thread of its own. In asyncio's small pool, calls that wait for approval would starve the rest."""
    future: concurrent.futures.Future[T] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work(*args))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="proviso", daemon=daemon).start()
    return future


async def in_thread(work: Callable[..., T], *args: Any) -> T:
    return await asyncio.wrap_future(start(work, *args))


class AsyncSession:
    """The methods of Session, awaitable. ``with`` and ``async with`` both enter it."""

    def __init__(self, session: Session) -> None:
        self.id = session.id
        self._session = session

    def __enter__(self) -> "AsyncSession":
        self._session.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._session.__exit__()

    async def __aenter__(self) -> "AsyncSession":
        return self.__enter__()

    async def __aexit__(self, *_: object) -> None:
        self.__exit__()

    async def call(
        self, tool: str, args: Mapping[str, Any] | None, run: Callable[[], Any], call_id: str | None = None
    ) -> Outcome:
        call = Call(self._session._gate, tool, args, call_id)
        asking = start(call.ask)
        try:
            decision = await asyncio.wrap_future(asking)
        except asyncio.CancelledError:
            call.cancelled.set()
            asking.add_done_callback(lambda _: start(call.abandon))
            raise
        if not decision.passed:
            return Outcome(decision)
        try:
            result = run()
            if inspect.isawaitable(result):
                result = await result
            if isinstance(result, AsyncIterator):
                result = [item async for item in result]
            elif isinstance(result, Iterator):
                result = list(result)
        except Exception as error:
            return await in_thread(call.fail, error)
        except BaseException as error:
            start(call.fail, error)
            raise
        return await in_thread(call.finish, result)

    async def gate(self, event: Event) -> Decision:
        return await in_thread(self._session.gate, event)

    async def input(self, text: str) -> Outcome:
        return await in_thread(self._session.input, text)

    async def output(self, text: str, tokens: int = 0) -> Outcome:
        return await in_thread(self._session.output, text, tokens)

    async def context(
        self, set: Mapping[str, Any] | None = None, grant: Iterable[str] = (), revoke: Iterable[str] = ()
    ) -> None:
        await in_thread(self._session.context, set, grant, revoke)

    async def owed(self) -> list[dict[str, Any]]:
        return await in_thread(self._session.owed)

    async def verdict(self) -> dict[str, Any]:
        return await in_thread(self._session.verdict)

    async def notices(self, after: int = 0) -> AsyncIterator[dict[str, Any]]:
        # A read that outlives the loop must not keep the program from exiting.
        notices = self._session._gate.notices(after)
        while True:
            if (notice := await asyncio.wrap_future(start(notices.__next__, daemon=True))) is not None:
                yield notice

    async def end(self) -> dict[str, Any]:
        return await in_thread(self._session.end)
