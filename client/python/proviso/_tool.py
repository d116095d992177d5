"""The decorator."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, overload

from ._async import AsyncSession
from ._session import Session, entered

P = ParamSpec("P")


@overload
def tool(
    function: Callable[P, Any],
    *,
    name: str | None = None,
    session: Session | AsyncSession | None = None,
    ignore: Collection[str] = ...,
) -> Callable[P, Any]: ...


@overload
def tool(
    *, name: str | None = None, session: Session | AsyncSession | None = None, ignore: Collection[str] = ...
) -> Callable[[Callable[P, Any]], Callable[P, Any]]: ...


def tool(
    function: Callable[..., Any] | None = None,
    *,
    name: str | None = None,
    session: Session | AsyncSession | None = None,
    ignore: Collection[str] = ("self", "cls"),
) -> Any:
    """Gate a function, synchronous or not, in the given session or else the one entered with ``with``.

    It then returns its result, or text for the model if there is a refusal or a prompt.
    The gate sees every argument by name, defaults included, except those in ``ignore``.
    """
    if function is None:
        return functools.partial(tool, name=name, session=session, ignore=ignore)
    run, tool_name, signature = function, name or function.__name__, inspect.signature(function)

    def current() -> Session:
        if session is not None:
            return session._session if isinstance(session, AsyncSession) else session
        if not entered.get():
            raise RuntimeError(f"{tool_name} was not run: call it inside `with client.session(id):`")
        return entered.get()[-1]

    def by_name(args: Any, kwargs: Any) -> dict[str, Any]:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        named: dict[str, Any] = {}
        for key, value in bound.arguments.items():
            if signature.parameters[key].kind is inspect.Parameter.VAR_KEYWORD:
                if clash := named.keys() & value.keys():
                    raise TypeError(f"{tool_name} was not run: it got two values for {min(clash)!r}")
                named.update(value)
            elif key not in ignore:
                named[key] = value
        return named

    @functools.wraps(run)
    def gated(*args: Any, **kwargs: Any) -> Any:
        return current().call(tool_name, by_name(args, kwargs), lambda: run(*args, **kwargs)).unwrap()

    @functools.wraps(run)
    async def gated_async(*args: Any, **kwargs: Any) -> Any:
        outcome = await AsyncSession(current()).call(tool_name, by_name(args, kwargs), lambda: run(*args, **kwargs))
        return outcome.unwrap()

    original = inspect.unwrap(run)
    asynchronous = any(inspect.iscoroutinefunction(f) or inspect.isasyncgenfunction(f) for f in (run, original))
    return gated_async if asynchronous else gated
