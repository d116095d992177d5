"""The steps of one gated call, shared by the synchronous and asynchronous sessions."""

import threading
from collections.abc import Mapping
from typing import Any

from ._gate import Gate, answer, new_id
from ._values import Decision, Outcome, describe, plain


class Call:
    def __init__(self, gate: Gate, tool: str, args: Mapping[str, Any] | None, call_id: str | None) -> None:
        self.cancelled = threading.Event()
        self._gate = gate
        self._args = {} if args is None else args
        self._event = {"kind": "call", "tool": tool, "call_id": call_id or new_id()}
        self._asked = Decision("block")

    def ask(self) -> Decision:
        try:
            checked = plain(self._args)
        except Exception as error:  # a value's own methods can raise anything
            return Decision("block", f"The call was not run: its arguments cannot be checked: {error}", failure=error)
        self._asked = self._gate.decide({**self._event, "args": checked}, self.cancelled)
        if self._asked.passed and plain(self._args) != checked:
            self.abandon()
            return Decision("block", "The call was not run: its arguments changed while it was being checked.")
        return self._asked

    def abandon(self) -> None:
        if self._asked.passed:
            self._asked = Decision("block")
            self._gate.abandon(self._event)

    def finish(self, result: Any) -> Outcome:
        return self._outcome(self._gate.decide(answer(self._event, result=result)), result=result)

    def fail(self, error: BaseException) -> Outcome:
        return self._outcome(self._gate.decide(answer(self._event, error=describe(error))), error=error)

    def _outcome(self, decision: Decision, **fields: Any) -> Outcome:
        if decision.redacted is not None and "error" in fields:
            return Outcome(decision, ran=True, prompt=self._asked.message, error=RuntimeError(decision.redacted))
        if decision.redacted is not None:
            return Outcome(decision, ran=True, prompt=self._asked.message, result=decision.redacted)
        if not decision.passed:
            return Outcome(decision, ran=True)
        return Outcome(decision, ran=True, prompt=decision.message or self._asked.message, **fields)
