"""Combine the facts of one response with the meanings of its codes and its message."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from http.client import responses

from .._errors.base import Error
from .._errors.records import Basis
from .._providers.catalog import GRPC_CODES, USUAL_STATUSES
from .._providers.knowledge import Meaning
from .._providers.lookup import Table, provider_table
from .._reading import waits
from .._reading.facts import Facts
from .._reading.headers import header_codes
from .._reading.names import fold, folded, is_likely_status, stem
from .envelopes import Envelope, find_envelope
from .rules import Rules
from .wording import Wording, code_meaning

VALIDATING = (400, 422)

_MAX_PROSE = 2000
_MAX_CODES = 40
_STATUS_NAMES = {fold(name): int(status) for status, name in responses.items() if status >= 400}
_USUAL_STATUS = {stem(code): status for status, codes in USUAL_STATUSES.items() for code in codes}


@dataclass(frozen=True)
class Verdict:
    error: type[Error]
    basis: Basis
    retryable: bool | None = None  # `None` means the default of the class.
    is_generic: bool = False  # No specific code supports this verdict.
    is_cap: bool = False  # The code names a quota, which may still prove to be a rate limit.
    words: tuple[str, ...] = ()  # The words of the message or of an unlisted code that the verdict was guessed from.

    @property
    def is_retryable(self) -> bool:
        return self.error.retryable if self.retryable is None else self.retryable


@dataclass(frozen=True)
class Code:
    text: str
    rank: int
    basis: Basis
    meaning: Meaning | None


@dataclass(frozen=True)
class Evidence:
    http_status: int | None
    status: int | None  # The HTTP status if it is an error, or else a status given in the body.
    facts: Facts
    envelope: Envelope | None
    codes: list[Code]
    provider: Table | None  # The codes and phrases of the provider that sent the response.
    rules: Rules

    @functools.cached_property
    def prose(self) -> str:
        """The messages in the body that describe the call as a whole, one per line."""
        facts = self.facts
        problems = (f"{item.path}: {item.msg}" for item in facts.fields[:5] if item.msg not in facts.texts)
        texts = [*facts.texts[:5], *problems]
        kept = (text[:_MAX_PROSE] for text in texts if not (self.status and self.repeats_status(text)))
        prose = "\n".join(dict.fromkeys(kept))[:_MAX_PROSE]
        # A validation message may quote anything that the user typed, so ignore it unless it mentions their plan.
        is_about_input = self.status in VALIDATING and facts.lists_fields and not Wording(prose).has("YOUR_PLAN")
        return "" if is_about_input else prose

    @property
    def lowered(self) -> str:
        """The prose in lower case, or nothing if the user's rules say that it must not affect the class."""
        return self.prose.lower() if self.rules.phrases else ""

    @functools.cached_property
    def wording(self) -> Wording:
        return Wording(self.prose if self.rules.phrases else "")

    @functools.cached_property
    def header_wait(self) -> float | None:
        return waits.asked_in_headers(self.facts.headers)

    @property
    def usual_status(self) -> int | None:
        """The status or, if there is none, the status that one of the codes is usually sent with."""
        return self.status or next(filter(None, (_USUAL_STATUS.get(stem(code.text)) for code in self.codes)), None)

    def repeats_status(self, text: str) -> bool:
        """Whether a code or a title is only the name of the status, such as "Not Found" on a 404."""
        return self.status is not None and _STATUS_NAMES.get(fold(text.rpartition("/")[2])) == self.status


def gather(http_status: int | None, facts: Facts, host: str, rules: Rules) -> Evidence:
    has_status = http_status is not None and http_status >= 400
    named = facts.status if facts.status and is_likely_status(facts.status) else None
    status = http_status if has_status else named
    envelope = find_envelope(facts.envelopes, has_status)
    if envelope is not None and '{"' in envelope.node[envelope.shape.message]:
        # `Facts` reads JSON in a message as a relayed upstream error, but an envelope's message is only text.
        facts = Facts({**envelope.node, envelope.shape.message: ""}, facts.headers)
    provider = provider_table(host, facts.envelopes, facts.headers)
    found: list[tuple[str, int, Basis]] = [(text, rank, "body") for rank, text in facts.codes[:_MAX_CODES]]
    found += [(text, 0, "header") for text in header_codes(facts.headers)]
    grpc = _grpc_code(facts, status) if provider is None else {}
    codes = [Code(text, rank, by, grpc.get(text) or code_meaning(text, status, provider)) for text, rank, by in found]
    return Evidence(http_status, status, facts, envelope, codes, provider, rules)


def _grpc_code(facts: Facts, status: int | None) -> dict[str, Meaning | None]:
    """If the body has the form of a gRPC status, map its numeric code to what that means with this HTTP status."""
    node = folded(facts.envelopes[-1]) if facts.envelopes else {}
    is_grpc = type(node.get("code")) is int and node.keys() <= {"code", "message", "details", "error"}
    return {str(node["code"]): GRPC_CODES.get((node["code"], status or 0))} if is_grpc else {}
