"""Match keys and codes across the ways that they are spelled."""

from __future__ import annotations

import functools
import re
from typing import Any

_MAX_LENGTH = 200
LATIN_WORD = r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+"  # One word, whether in prose, `snake_case` or `camelCase`.
_WORD = re.compile(rf"{LATIN_WORD}|\d+|[^\W\d_A-Za-z]+")
# `billing_error` is a billing wall, but `billing` and `billing.bad_address` only name a topic.
_TOPICS = ("billing", "card", "credits", "entitlement", "fatal", "validation")

_LIKELY_STATUSES = {*range(400, 407), 408, 409, 410, 412, 413, 415, *range(422, 427), 428, 429, 451, 499}
_LIKELY_STATUSES |= {*range(500, 505), 507, *range(520, 531)}


def fold(name: str) -> str:
    """`Request-Id`, `request_id` and `requestId` all become `requestid`."""
    return name[:_MAX_LENGTH].lower().replace("_", "").replace("-", "").replace(" ", "")


def folded(node: dict[str, Any]) -> dict[str, Any]:
    return {fold(key): value for key, value in node.items()}


def words(text: str) -> tuple[str, ...]:
    """`IDPCommunicationError`, `idp_communication_error` and `idp-communication.error` give the same three words."""
    return tuple(word.lower() for word in _WORD.findall(text[:_MAX_LENGTH]))


def stem(code: str) -> str:
    """`fold`, and without a closing `Error` or `Exception`."""
    whole = fold(code).replace(".", "")
    bare = whole.removesuffix("exception").removesuffix("error") or whole
    return bare + "error" if bare in _TOPICS and bare != whole else bare


@functools.lru_cache(maxsize=1024)
def spellings(code: str) -> tuple[str, ...]:
    """The stems under which a code may be listed, the most exact first.

    A namespace or a problem type's URL goes before the code (`com.example#Throttling`), and a
    refinement after it (`Throttling.RateQuota`), so both ends are tried.
    """
    parts = [part for part in re.split(r"[#/:.]", code.removesuffix(".html")) if part] or [code]
    ends = parts[-1:] if "/" in code or "#" in code else [code, parts[-1], parts[0]]
    return tuple(dict.fromkeys(map(stem, ends)))


def member(node: dict[str, Any], key: str) -> Any:
    """`node.get(key)` for a folded key, however the node spells it."""
    return next((value for name, value in node.items() if fold(name) == key), None)


def is_code(value: str) -> bool:
    """Whether a string could be a machine code rather than a sentence."""
    return 0 < len(value) <= _MAX_LENGTH and " " not in value and value.isascii() and value.isprintable()


def is_name(value: str) -> bool:
    """Whether a string is surely a code: words joined by underscores or by their capitals, and nothing else."""
    return bool(re.fullmatch(r"[A-Za-z]{2,30}(?:_[A-Za-z]{1,30}){1,9}|(?:[A-Z][a-z]{2,30}){2,9}", value))


def is_likely_status(number: int) -> bool:
    """Whether servers do send this error status. In a body, another, such as 508, is the API's own number."""
    return number in _LIKELY_STATUSES


def is_status(code: str) -> bool:
    """Whether a code is the number of an HTTP error status."""
    return len(code) == 3 and code.isdecimal() and "400" <= code < "600"
