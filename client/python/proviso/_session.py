"""A session, for synchronous code."""

import contextvars
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from ._call import Call
from ._gate import Event, Gate, new_id
from ._http import GateError
from ._values import Decision, Outcome

#: The sessions entered with ``with``, innermost last.
entered: contextvars.ContextVar[tuple["Session", ...]] = contextvars.ContextVar("proviso", default=())


class Session:
    """One run of an agent; threads may share it.

    Inside ``with session:`` it gates the functions decorated with ``proviso.tool``.
    Leaving the block does not end it, so a conversation can enter it once a turn.
    """

    def __init__(self, gate: Gate) -> None:
        self.id = gate.session
        self._gate = gate

    def __enter__(self) -> "Session":
        entered.set((*entered.get(), self))
        return self

    def __exit__(self, *_: object) -> None:
        entered.set(entered.get()[:-1])

    def call(
        self, tool: str, args: Mapping[str, Any] | None, run: Callable[[], Any], call_id: str | None = None
    ) -> Outcome:
        """Gate a call, run it if it passes, and gate its result. An iterator is read into a list first."""
        call = Call(self._gate, tool, args, call_id)
        if not (decision := call.ask()).passed:
            return Outcome(decision)
        try:
            result = run()
            if inspect.isawaitable(result) or inspect.isasyncgen(result):
                raise TypeError(f"{tool} is asynchronous; call it through an AsyncSession")
            if isinstance(result, Iterator):
                result = list(result)
        except BaseException as error:
            outcome = call.fail(error)
            if not isinstance(error, Exception):
                raise
            return outcome
        return call.finish(result)

    def gate(self, event: Event) -> Decision:
        """Send one event, for code that cannot wrap its tools. Go ahead only if the decision has ``passed``."""
        if event.get("kind") == "call":
            event = {"tool": None, "call_id": new_id(), **event}
        return self._gate.decide(event)

    def input(self, text: str) -> Outcome:
        """Gate what the user gives the model. Use the outcome's ``text``."""
        return self._say({"kind": "input", "text": text})

    def output(self, text: str, tokens: int = 0) -> Outcome:
        """Gate what the model said, with the tokens that the turn consumed. Use the outcome's ``text``."""
        return self._say({"kind": "output", "text": text, "tokens": tokens})

    def context(
        self, set: Mapping[str, Any] | None = None, grant: Iterable[str] = (), revoke: Iterable[str] = ()
    ) -> None:
        """Assign context keys, and grant or revoke permissions. Raises GateError."""
        if isinstance(grant, str) or isinstance(revoke, str):
            raise TypeError("grant and revoke take lists of permissions")
        decision = self._record({"kind": "context", "set": set, "grant": list(grant), "revoke": list(revoke)})
        if not decision.passed:
            raise GateError(decision.message)

    def owed(self) -> list[dict[str, Any]]:
        """List the guarantees that would fail if the session ended now, each with a "prompt". Raises GateError."""
        return list(self._gate.query("/owed", "owed")["owed"])

    def verdict(self) -> dict[str, Any]:
        """Return the verdict as it stands. Raises GateError."""
        return self._gate.query("", "agent")

    def notices(self, after: int = 0) -> Iterator[dict[str, Any]]:
        """Follow what is announced to the session, in order and once, from the notice numbered ``after``.

        It waits for more, and rides out an outage, until the loop is left. Raises Rejected.
        """
        return (notice for notice in self._gate.notices(after) if notice is not None)

    def end(self) -> dict[str, Any]:
        """Close the session and return its final verdict. Raises GateError."""
        self._record({"kind": "end"})
        return self.verdict()

    def _say(self, event: Event) -> Outcome:
        decision = self._gate.decide(event)
        return Outcome(decision, result=event["text"] if decision.passed else decision.redacted)

    def _record(self, event: Event) -> Decision:
        decision = self._gate.decide(event)
        if decision.failure:
            raise decision.failure
        return decision
