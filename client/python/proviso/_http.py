"""Requests to the gate, over connections that are kept open."""

import contextlib
import http.client
import json
import os
import ssl
import time
import urllib.parse
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

T = TypeVar("T")
RETRY_PAUSES = (0.05, 0.2, 0.8)
# The gate writes to a stream of notices every 15 s, so a longer silence is a lost connection.
LONGEST_SILENCE = 60.0


class GateError(Exception):
    """The gate did not do what was asked."""

    transient = False


class Unavailable(GateError):
    """A timeout, a failed connection, a 5xx status or a reply that cannot be read."""

    transient = True

    def __init__(self, cause: object, connected: bool = True) -> None:
        super().__init__(f"the gate is unavailable: {cause}")
        self.connected = connected


class Rejected(GateError):
    """The request was malformed, not permitted, too large or too frequent."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(f"the gate answered {status}: {reason}")
        self.status = status
        self.transient = status == 429


def segment(name: str) -> str:
    """Escape dots too, so that an id such as ".." stays one segment."""
    return urllib.parse.quote(name, safe="").replace(".", "%2E")


def retry(timeout: float, attempt: Callable[[float], T]) -> T:
    """Repeat an attempt, which is given the time left, while the gate is unavailable or busy."""
    deadline = time.monotonic() + timeout
    for pause in RETRY_PAUSES:
        try:
            return attempt(deadline - time.monotonic())
        except GateError as error:
            if not error.transient or time.monotonic() + pause >= deadline:
                raise
        time.sleep(pause)
    return attempt(deadline - time.monotonic())


def _close_all(connections: list[http.client.HTTPConnection]) -> None:
    with contextlib.suppress(IndexError):  # another thread may take the last one
        while True:
            connections.pop().close()


def _read_reply(status: int, data: bytes) -> dict[str, Any]:
    try:
        reply = json.loads(data)
    except (ValueError, RecursionError):
        reply = None
    if status != 200:
        rejection = Rejected(status, str(reply.get("error", "")) if isinstance(reply, dict) else "")
        raise rejection if 300 <= status < 500 else Unavailable(rejection)
    if not isinstance(reply, dict):
        raise Unavailable("its reply cannot be read")
    return reply


class Transport:
    def __init__(self, server: str, token: str, tls: ssl.SSLContext | None) -> None:
        url = urllib.parse.urlsplit(server)
        # Each of these would look like an outage, which fail_open passes.
        if url.scheme not in ("http", "https") or not url.hostname:
            raise ValueError(f"the server {server!r} is not a URL such as http://127.0.0.1:4318")
        if not all(" " < character <= "~" for character in token):
            raise ValueError("the token holds a space or a character that is not printable ASCII")
        self._tls = (tls or ssl.create_default_context()) if url.scheme == "https" else None
        self._host, self._port = url.hostname, url.port or (443 if self._tls else 80)
        self._prefix = url.path.rstrip("/")
        self._headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
        self._idle: list[http.client.HTTPConnection] = []
        self._process = os.getpid()
        weakref.finalize(self, _close_all, self._idle)

    def request(self, path: str, body: bytes | None, timeout: float) -> dict[str, Any]:
        """POST the body, or GET without one, and return the reply's JSON object."""
        status, data = self._exchange(path, body, time.monotonic() + timeout)
        return _read_reply(status, data)

    def follow(self, path: str, last_id: int) -> Iterator[dict[str, Any] | None]:
        """Yield the server-sent events after this id, and None for a comment. The gate writes each on one line."""
        connection = self._connect()
        connection.timeout = LONGEST_SILENCE
        try:
            connection.request("GET", self._prefix + path, headers=self._headers | {"Last-Event-ID": str(last_id)})
            with connection.getresponse() as response:
                if response.status != 200:
                    _read_reply(response.status, response.read())
                for line in response:
                    if line.startswith(b"data:"):
                        yield _read_reply(200, line[5:])
                    elif line.startswith(b":"):
                        yield None
        except (OSError, http.client.HTTPException) as error:
            raise Unavailable(error) from error
        finally:
            connection.close()

    def _exchange(self, path: str, body: bytes | None, deadline: float) -> tuple[int, bytes]:
        def time_left() -> float:
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError("timed out")
            return left

        connection, connected = self._take(), False
        try:
            if connection.sock is None:
                connection.timeout = time_left()
                connection.connect()
            socket, connected = cast(Any, connection.sock), True
            socket.settimeout(time_left())
            connection.request("GET" if body is None else "POST", self._prefix + path, body, self._headers)
            socket.settimeout(time_left())
            with connection.getresponse() as response:
                data = bytearray()
                while time_left() and (chunk := response.read1(1 << 16)):
                    data += chunk
        except (OSError, http.client.HTTPException) as error:
            connection.close()
            _close_all(self._idle)  # after a restart they are all stale
            raise Unavailable(error, connected) from error
        self._idle.append(connection)
        return response.status, bytes(data)

    def _take(self) -> http.client.HTTPConnection:
        if self._process != os.getpid():  # a forked child must not share its parent's sockets
            self._process = os.getpid()
            _close_all(self._idle)
        try:
            return self._idle.pop()
        except IndexError:
            return self._connect()

    def _connect(self) -> http.client.HTTPConnection:
        if self._tls:
            return http.client.HTTPSConnection(self._host, self._port, context=self._tls)
        return http.client.HTTPConnection(self._host, self._port)
