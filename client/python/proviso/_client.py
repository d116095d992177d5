"""The client's settings, and the sessions that share them."""

import os
import ssl

from ._async import AsyncSession
from ._gate import Gate, Settings, new_id
from ._http import Transport
from ._session import Session


class Client:
    """Reaches one gate. Threads may share it.

    server: the gate's URL; by default PROVISO_SERVER, or http://127.0.0.1:4318.
    token: a bearer token; by default PROVISO_TOKEN.
    agent: the agent's name in its events. A token that is bound to a name supplies it.
    user: the person for whom the agent acts, unless a session names another. A token that is bound to one supplies it.
    timeout: seconds for one decision, retries included.
    approval_wait: seconds that an escalated call waits for a person.
    fail_open: pass an event, and log it, when the gate is Unavailable.
    tls: for a private certificate authority.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        agent: str | None = None,
        user: str | None = None,
        timeout: float = 5.0,
        approval_wait: float = 0.0,
        fail_open: bool = False,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        if not timeout > 0:
            raise ValueError("the timeout must be positive")
        if not isinstance(fail_open, bool):
            raise TypeError("fail_open must be True or False")
        server = server or os.environ.get("PROVISO_SERVER") or "http://127.0.0.1:4318"
        token = os.environ.get("PROVISO_TOKEN", "") if token is None else token
        self._settings = Settings(Transport(server, token.strip(), tls), agent, timeout, approval_wait, fail_open)
        self._user = user

    def session(self, id: str | None = None, *, depth: int = 0, user: str | None = None) -> Session:
        """Return the session with this id, or a new one. A sub-agent gives its delegation depth."""
        return Session(Gate(self._settings, id or new_id(), depth, user or self._user))

    def async_session(self, id: str | None = None, *, depth: int = 0, user: str | None = None) -> AsyncSession:
        return AsyncSession(self.session(id, depth=depth, user=user))
