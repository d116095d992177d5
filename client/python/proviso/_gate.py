"""One session's exchange with the gate: retries, approvals, and what to do without an answer."""

import collections
import dataclasses
import json
import logging
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any

from ._http import GateError, Rejected, Transport, Unavailable, retry, segment
from ._values import Decision, plain

Event = dict[str, Any]

log = logging.getLogger("proviso")
# The gate closes the connection on a larger event, which could pass for an outage.
MAX_EVENT_BYTES = 16 << 20
REPORT_TIMEOUT = 1.0
LONGEST_POLL = 25.0
RECONNECT_PAUSE = 0.5
UNCHECKED = {
    "call": "The call was not run, because Proviso could not check it",
    "return": "The tool ran, but its result is withheld because Proviso could not check it",
}


def new_id() -> str:
    return uuid.uuid4().hex


def answer(call: Event, **fields: Any) -> Event:
    return {"kind": "return", "tool": call["tool"], "call_id": call["call_id"], **fields}


@dataclasses.dataclass(frozen=True)
class Settings:
    transport: Transport
    agent: str | None
    timeout: float
    approval_wait: float
    fail_open: bool


class Gate:
    def __init__(self, settings: Settings, session: str, depth: int, user: str | None) -> None:
        self.session = session
        self._settings = settings
        self._common = {"session": session, "agent": settings.agent or "", "depth": depth}
        if user:
            self._common["user"] = user
        self._unreported: collections.deque[Event] = collections.deque()

    def decide(self, event: Event, cancelled: threading.Event | None = None) -> Decision:
        """Return a decision that is safe to act on, whether or not the gate answers."""
        self._report()
        decision = self._decide({"id": new_id(), **event}, self._settings.fail_open)
        if decision.action != "escalate" or not decision.approval:
            return decision
        approval = self._await_approval(decision.approval, cancelled or threading.Event())
        if (status := approval.get("status")) == "approved":
            return self._decide({**event, "id": new_id()}, False)
        if status in ("denied", "expired"):
            message = f"The call needs a person's approval, and the request was {status}. Do not repeat it."
            if status == "denied" and approval.get("note"):
                message += f" Their note: {approval['note']}"
            return dataclasses.replace(decision, message=message)
        return decision

    def abandon(self, call: Event) -> None:
        """Report as failed a call that passed, or may have, and will not run."""
        self._unreported.append(answer(call, id=new_id(), error="the call was not run"))
        self._report()

    def query(self, suffix: str, key: str) -> dict[str, Any]:
        def attempt(timeout: float) -> dict[str, Any]:
            reply = self._settings.transport.request(f"/v1/sessions/{segment(self.session)}{suffix}", None, timeout)
            if reply.get(key) is None:
                raise Unavailable("its reply cannot be read")
            return reply

        self._report()
        return retry(self._settings.timeout, attempt)

    def notices(self, after: int) -> Iterator[dict[str, Any] | None]:
        """Yield each notice, and None now and then while there is none, so that a reader can give up."""
        while True:
            try:
                for notice in self._settings.transport.follow(f"/v1/sessions/{segment(self.session)}/events", after):
                    if notice is None or notice["notice"] > after:
                        after = notice["notice"] if notice else after
                        yield notice
            except GateError as error:
                if not error.transient:
                    raise
            yield None
            time.sleep(RECONNECT_PAUSE)

    def _decide(self, event: Event, fail_open: bool) -> Decision:
        may_have_passed = False

        def attempt(timeout: float) -> Decision:
            nonlocal may_have_passed
            try:
                return self._send(event["id"], body, timeout)
            except Unavailable as error:
                may_have_passed |= error.connected
                raise

        kind = event["kind"]
        try:
            body = self._encode(event)
            return retry(self._settings.timeout, attempt)
        except GateError as error:
            about = (self.session, kind, event.get("tool"), error)
            if fail_open and isinstance(error, Unavailable):
                log.warning("failing open, the event goes ahead unchecked: session=%r kind=%s tool=%r error=%r", *about)
                return Decision("pass", failure=error)
            log.warning("no decision, so the event is refused: session=%r kind=%s tool=%r error=%r", *about)
            if kind == "call" and may_have_passed:
                self.abandon(event)
            reason = UNCHECKED.get(kind, "Withheld, because Proviso could not check it")
            return Decision("block" if kind == "call" else "suppress", f"{reason}: {error}", failure=error)

    def _encode(self, event: Event) -> bytes:
        try:
            text = json.dumps(plain({**self._common, **event}), ensure_ascii=False, separators=(",", ":"))
        except Exception as error:  # a value's own methods can raise anything
            raise GateError(f"the event cannot be written as JSON ({type(error).__name__})") from error
        body = text.encode(errors="backslashreplace")  # a lone surrogate becomes its JSON escape
        if len(body) > MAX_EVENT_BYTES:
            raise Rejected(413, "the event is larger than 16 MiB")
        return body

    def _send(self, event_id: str, body: bytes, timeout: float) -> Decision:
        reply = self._settings.transport.request("/v1/events", body, timeout)
        action, contracts = reply.get("action"), reply.get("contracts") or []
        if not (action and isinstance(action, str) and isinstance(contracts, list) and reply.get("event") == event_id):
            raise Unavailable("its reply cannot be read")
        message = reply.get("message") or ("" if action == "pass" else f"Refused by Proviso ({action}).")
        return Decision(
            action, str(message), tuple(contracts), reply.get("redirect"), reply.get("approval"),
            redacted=reply.get("redacted") if action == "suppress" else None, retry_after=reply.get("retry_after"))

    def _report(self) -> None:
        """Send the unreported failures. Those that do not arrive go again before the next event."""
        deadline = time.monotonic() + min(REPORT_TIMEOUT, self._settings.timeout)
        while True:
            try:
                event = self._unreported.popleft()
            except IndexError:
                return
            try:
                self._send(event["id"], self._encode(event), deadline - time.monotonic())
            except GateError as error:
                if error.transient:
                    self._unreported.appendleft(event)
                    return

    def _await_approval(self, approval: str, cancelled: threading.Event) -> dict[str, Any]:
        deadline = time.monotonic() + self._settings.approval_wait
        while (wait := min(deadline - time.monotonic(), LONGEST_POLL)) > 0:
            path = f"/v1/approvals/{segment(approval)}?wait={int(wait * 1000)}ms"
            try:
                reply = self._settings.transport.request(path, None, wait + self._settings.timeout)
                if reply.get("status") != "pending" and not cancelled.is_set():
                    return reply
            except GateError as error:
                if not error.transient:
                    break
            if cancelled.wait(0.2):
                break
        return {"status": "pending"}
