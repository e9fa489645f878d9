"""The record types in which provider data is written."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from .._errors.base import Error
from .._errors.codes import UsageLimitReached


@dataclass(frozen=True)
class Meaning:
    """The error class for a code, and the strength of that evidence.

    - `exact`: the code decides the class.
    - `broad`: the code overrides the status, but a header or the message may override the code.
    - `cap`: the code names a quota, which some providers count per minute. It is treated as a rate limit if the status
      is 429 or the quota resets soon.
    - `generic`: the code is used only if there is no status.

    `retryable` overrides the default of the class. If a broad code sets it to `False`, the message may still name a
    different error, but not a retryable one.
    """

    error: type[Error]
    strength: Literal["exact", "broad", "cap", "generic"] = "exact"
    retryable: bool | None = None
    words: tuple[str, ...] = ()  # The words that this meaning was guessed from, if it was.


# A plain class as a key has the strength `exact`. Codes match in any spelling, and `*End` matches by suffix.
Codes = Mapping[type[Error] | Meaning, Collection[str | int]]


@dataclass(frozen=True)
class Phrase:
    """A lower-case phrase that the vocabulary would misread, and the statuses on which it applies."""

    error: type[Error]
    statuses: Collection[int]
    wording: str


@dataclass(frozen=True)
class Provider:
    """The codes and phrases of one provider.

    `codes` and `phrases` apply to every response, because gateways relay them. The `own_` fields apply only to
    responses from this provider: the host ends in one of `hosts`, or the body or the headers have every key in one of
    `key_sets`.
    """

    name: str
    codes: Codes = field(default_factory=dict)
    phrases: Collection[Phrase] = ()
    hosts: Collection[str] = ()
    key_sets: Collection[Collection[str]] = ()
    own_codes: Codes = field(default_factory=dict)
    own_phrases: Collection[Phrase] = ()
    own_wait: float | None = None  # The seconds to wait after a rate limit, if the response gives no wait.


@dataclass(frozen=True, eq=False)
class Rule:
    """One row of `wording_rules.RULES`. The word lists use the notation that `vocabulary` describes."""

    status: int | None  # The example's status.
    example: str  # A message or a code that this rule decides.
    meaning: Meaning
    needs: Sequence[str]  # One sentence must have an item from each of these lists.
    on: Collection[int | None] = ()  # The statuses on which the rule applies to a message.
    codes: Collection[int | None] = ()  # The statuses on which it applies to the words of a code.
    also: str = ""  # The text must have one of these too, in any sentence.
    unless: str = ""  # The text must have none of these.


def broad(error: type[Error]) -> Meaning:
    return Meaning(error, "broad")


def generic(error: type[Error]) -> Meaning:
    return Meaning(error, "generic")


def transient(error: type[Error]) -> Meaning:
    return Meaning(error, retryable=True)


CAP = Meaning(UsageLimitReached, "cap")
