"""The forms that providers' data is written in."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from .._errors.base import Error
from .._errors.codes import UsageLimitReached

Statuses = frozenset[int | None]


@dataclass(frozen=True)
class Meaning:
    """What a code means, and how far it is believed.

    - exact: it decides.
    - broad: it beats the status, but a header or the message may say more.
    - cap: a quota, which some providers count by the minute. It is a rate limit on a 429, or if it clears soon.
    - generic: it leaves the decision to the status, and counts only where there is none.
    """

    error: type[Error]
    strength: Literal["exact", "broad", "cap", "generic"] = "exact"
    retryable: bool | None = None


# A class stands for its exact meaning. A code matches in any spelling, and `*End` matches by its ending.
Codes = Mapping[type[Error] | Meaning, Collection[str | int]]


@dataclass(frozen=True)
class Phrase:
    """A fixed wording, in lower case, that the vocabulary would misread. It counts on these statuses only."""

    error: type[Error]
    statuses: Collection[int]
    wording: str


@dataclass(frozen=True)
class Provider:
    """`codes` and `phrases` hold everywhere, as gateways relay them. The rest needs a match.

    A response matches by its host, which ends in one of `hosts`, or by its envelope or headers, which have all the
    keys of one of `key_sets`.
    """

    name: str
    codes: Codes = field(default_factory=dict)
    phrases: Collection[Phrase] = ()
    hosts: Collection[str] = ()
    key_sets: Collection[Collection[str]] = ()
    own_codes: Codes = field(default_factory=dict)
    own_phrases: Collection[Phrase] = ()
    own_wait: float | None = None  # what it asks for after a rate limit that names no wait


def exact(error: type[Error]) -> Meaning:
    return Meaning(error)


def broad(error: type[Error]) -> Meaning:
    return Meaning(error, "broad")


def generic(error: type[Error]) -> Meaning:
    return Meaning(error, "generic")


def transient(error: type[Error]) -> Meaning:
    return Meaning(error, retryable=True)


CAP = Meaning(UsageLimitReached, "cap")
