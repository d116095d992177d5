"""Gate an LLM agent's tools with Proviso.

    @proviso.tool
    def issue_refund(order_id: str, amount: float) -> str: ...

    with proviso.Client().session("ticket-4711"):
        issue_refund("A1", 40)  # the result, or the refusal for the model

Without a decision a tool does not run, unless the client was made with ``fail_open=True``.
"""

from ._async import AsyncSession
from ._client import Client
from ._http import GateError, Rejected, Unavailable
from ._session import Session
from ._tool import tool
from ._values import Decision, Outcome

__all__ = ["AsyncSession", "Client", "Decision", "GateError", "Outcome", "Rejected", "Session", "Unavailable", "tool"]
