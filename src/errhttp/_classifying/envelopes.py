"""Recognise the envelopes of errhttp's contracts, which state the error's class and attributes explicitly."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._errors.base import CLASSES, KIND_RETRYABLE, Error
from .._providers.contracts import TOOL_CODES
from .._reading.names import is_code
from .wording import code_meaning

TOOL_CLASSES = {code: error for error, codes in TOOL_CODES.items() for code in codes}

# Other APIs use these codes loosely, so they override an error status only in an envelope that has `retryable`.
VAGUE = frozenset(("unknown_error", "client_error", "request_failed", "server_error", "usage_error"))
_TOOL_KEYS = frozenset(("error", "message"))
_SHARED_KEYS = (
    "error_code",
    "error_kind",
    "retryable",
    "provider_code",
    "request_id",
    "retry_after",
    "may_have_landed",
    "suggestions",
    "errors",
)


@dataclass(frozen=True)
class Shape:
    """The keys that one contract writes. An error's details may not use these keys."""

    code: str
    message: str
    status: str
    kind: str
    others: tuple[str, ...] = ()

    @property
    def keys(self) -> tuple[str, ...]:
        return (self.code, self.message, self.status, self.kind, *self.others, *_SHARED_KEYS)


CLI = Shape("error_code", "error", "status", "error_kind", ("report",))
# The agent and proxy contracts nest this under "error".
NESTED = Shape("code", "message", "http_status", "kind", ("error",))
PROBLEM = Shape("code", "detail", "status", "kind", ("type", "title", "error", "message"))
TOOL = Shape("error", "message", "status", "error_kind")


@dataclass(frozen=True)
class Envelope:
    shape: Shape
    node: dict[str, Any]
    error: type[Error] | None  # `None` means that the code is classified like any provider's.

    def text(self, key: str) -> str | None:
        value = self.node.get(key)
        return value if isinstance(value, str) else None

    @property
    def kind(self) -> str | None:
        return self.text(self.shape.kind) or self.text("error_kind")

    @property
    def message(self) -> str:
        job_message = self.text("error_message") if self.kind in KIND_RETRYABLE else None
        return job_message or self.text(self.shape.message) or ""

    @property
    def status(self) -> int | None:
        status = self.node.get(self.shape.status)
        digits = str(status).removesuffix(".0") if type(status) in (int, float, str) else ""
        return int(digits) if len(digits) == 3 and digits.isdecimal() and digits >= "100" else None

    @property
    def provider_code(self) -> str | None:
        code = self.text("provider_code") or self.node[self.shape.code]
        return code if is_code(code) else None

    @property
    def details(self) -> dict[str, Any]:
        return {key: value for key, value in self.node.items() if key not in self.shape.keys}


def _class_named(code: str) -> type[Error] | None:
    """Return the class for one of errhttp's own codes, in upper or lower case."""
    return CLASSES.get(code) or CLASSES.get(code.lower())


def reads_as(code: str) -> type[Error] | None:
    """Return the class that an envelope would be read as if it had only this code."""
    meaning = code_meaning(code, None)
    return _class_named(code) or (meaning.error if meaning and meaning.strength == "exact" else None)


def find_envelope(nodes: list[dict[str, Any]], has_status: bool) -> Envelope | None:
    for node in nodes:
        is_complete = type(node.get("retryable")) is bool
        if has_status and not is_complete and node.keys() != _TOOL_KEYS:
            continue
        for shape in (CLI, NESTED, PROBLEM, TOOL):
            code = node.get(shape.code)
            if type(code) is not str or type(node.get(shape.message)) is not str:
                continue
            if shape is TOOL and code in TOOL_CLASSES:
                return Envelope(shape, node, TOOL_CLASSES[code])
            stated = node.get("error_code")
            error = _class_named(stated if type(stated) is str else code)
            if is_complete or (error and not has_status) or (error and shape is TOOL and code not in VAGUE):
                # Without a response around it, the envelope is a finished verdict that its message must not change.
                return Envelope(shape, node, error or (None if has_status else reads_as(code)))
    return None
