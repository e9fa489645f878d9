"""Normalise keys and error codes, so that different spellings of one name compare equal."""

from __future__ import annotations

import functools
import re
from typing import Any

_MAX_LENGTH = 200
LATIN_WORD = r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+"  # One word, whether in prose, `snake_case` or `camelCase`.
_WORD = re.compile(rf"{LATIN_WORD}|\d+|[^\W\d_A-Za-z]+")
# These keep their "error" suffix: `billing_error` means a billing failure, but `billing` and `billing.bad_address` only
# name a topic.
_TOPICS = ("billing", "card", "credits", "entitlement", "fatal", "validation")

_LIKELY_STATUSES = {*range(400, 407), 408, 409, 410, 412, 413, 415, *range(422, 427), 428, 429, 451, 499}
_LIKELY_STATUSES |= {*range(500, 505), 507, *range(520, 531)}


def fold(name: str) -> str:
    """Remove case and separators, so that `Request-Id`, `request_id` and `requestId` all become `requestid`."""
    return name[:_MAX_LENGTH].lower().replace("_", "").replace("-", "").replace(" ", "")


def folded(node: dict[str, Any]) -> dict[str, Any]:
    return {fold(key): value for key, value in node.items()}


def words(text: str) -> tuple[str, ...]:
    """Split a name into lower-case words. `IDPError`, `idp_error` and `idp.error` all give `("idp", "error")`."""
    return tuple(word.lower() for word in _WORD.findall(text[:_MAX_LENGTH]))


def stem(code: str) -> str:
    """Fold a code, and remove its dots and any trailing `Error` or `Exception`."""
    whole = fold(code).replace(".", "")
    bare = whole.removesuffix("exception").removesuffix("error") or whole
    return bare + "error" if bare in _TOPICS and bare != whole else bare


@functools.lru_cache(maxsize=1024)
def spellings(code: str) -> tuple[str, ...]:
    """Return the stems under which a code may be listed, the most exact first.

    A namespace or URL may precede the code (`com.example#Throttling`), and a subtype may follow it
    (`Throttling.RateQuota`), so both the last and the first part are included.
    """
    parts = [part for part in re.split(r"[#/:.]", code.removesuffix(".html")) if part] or [code]
    ends = parts[-1:] if "/" in code or "#" in code else [code, parts[-1], parts[0]]
    return tuple(dict.fromkeys(map(stem, ends)))


def member(node: dict[str, Any], key: str) -> Any:
    """Return the value whose key folds to `key`, or `None`."""
    return next((value for name, value in node.items() if fold(name) == key), None)


def is_code(value: str) -> bool:
    """Whether a string could be a machine code rather than a sentence."""
    return 0 < len(value) <= _MAX_LENGTH and " " not in value and value.isascii() and value.isprintable()


def is_name(value: str) -> bool:
    """Whether a string is certainly a code, because it is several words in `snake_case` or `PascalCase`."""
    return bool(re.fullmatch(r"[A-Za-z]{2,30}(?:_[A-Za-z]{1,30}){1,9}|(?:[A-Z][a-z]{2,30}){2,9}", value))


def is_likely_status(number: int) -> bool:
    """Whether servers commonly send this error status. In a body, a rare one such as 508 is the API's own code."""
    return number in _LIKELY_STATUSES


def is_status(code: str) -> bool:
    """Whether a code is the number of an HTTP error status."""
    return len(code) == 3 and code.isdecimal() and "400" <= code < "600"
