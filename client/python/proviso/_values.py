"""What goes to the gate and what comes back."""

import dataclasses
import enum
import json
import math
from collections.abc import Collection, Mapping
from typing import Any


@dataclasses.dataclass(frozen=True)
class Decision:
    """The answer to one event. Any action but "pass" is a refusal."""

    action: str
    message: str = ""
    contracts: tuple[str, ...] = ()
    redirect: str | None = None
    approval: str | None = None
    #: Why the gate gave no answer, when this decision is the client's own.
    failure: Exception | None = None
    #: With "suppress": the content less its secrets, in its own shape. The event was recorded in this form.
    redacted: Any = None
    #: Seconds after which the same call would pass, if waiting is enough.
    retry_after: float | None = None

    @property
    def passed(self) -> bool:
        return self.action == "pass"


@dataclasses.dataclass(frozen=True)
class Outcome:
    """What became of a call, an input or an output."""

    #: The last one made: on the call if it was refused, else on its return.
    decision: Decision
    ran: bool = False
    #: The tool's result or exception. Both are None after a refusal.
    result: Any = None
    error: Exception | None = None
    prompt: str = ""

    @property
    def redacted(self) -> bool:
        """The result is the redacted form, in JSON's types, or the error a RuntimeError with the redacted text."""
        return self.decision.redacted is not None

    @property
    def refused(self) -> bool:
        return not self.decision.passed and not self.redacted

    @property
    def text(self) -> str:
        """For the model: the refusal, or else the result or error followed by any prompt."""
        if self.refused:
            return self.decision.message
        value = plain(self.result) if self.error is None else f"Error: {describe(self.error)}"
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        return f"{text}\n\n{self.prompt}" if self.prompt else text

    def unwrap(self) -> Any:
        """Return the result, or text if there is a refusal or a prompt. Raise the tool's exception."""
        if self.error is not None:
            raise self.error
        return self.text if self.refused or self.prompt else self.result


def describe(error: BaseException) -> str:
    return str(error) or type(error).__name__


def plain(value: Any) -> Any:
    """Copy a value into JSON's types, keeping all the text that a contract might look for."""
    if isinstance(value, enum.Enum):
        return plain(value.value)
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, (bytes, bytearray, memoryview)):
        return bytes(value).decode(errors="replace")
    if isinstance(value, Mapping):
        fields = {str(plain(key)): plain(item) for key, item in value.items()}
        if len(fields) < len(value):
            raise ValueError("two keys are the same as text")
        return fields
    if isinstance(value, type):
        return str(value)
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "model_dump"):
        return plain(value.model_dump())
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Collection) and not hasattr(value, "columns"):  # a data frame iterates over its headings
        return [plain(item) for item in value]
    return str(value)
