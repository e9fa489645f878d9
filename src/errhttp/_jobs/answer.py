"""A response that may describe a job, with its parsed body, and the record of a state found in it."""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import httpx

from .._classifying.writes import is_read
from .._reading.decode import to_text
from .._reading.documents import read_document
from .._reading.names import fold, folded
from .vocabulary import State, exact_state_of

Node = dict[str, Any]
Path = tuple[str | int, ...]  # the keys and list indexes that lead to a value

# These fields describe the job's input or some other object, so a state inside them is not the job's state.
UNRELATED_KEY = re.compile(
    r"^(last.|input|prev|desired|target|expected|parent|custom|http|sql)"
    r"|(params|parameters|arguments|args|config|options|settings|filters?|spec|labels|tags|errors?"
    r"|user|author|owner|creator|actor|member|customer|account|profile|contact|address|billing|shipping|payment"
    r"|invoice|subscription|invit(e|ation)|kyc|onboarding|setup|webhook|callback|counts?|links|urls)$"
)
DEPTH = 3  # how many levels below the root are searched for a job

_MOST_CHILDREN = 32  # an object with more is a table of records keyed by id, which is data and not a job
_RECORD_MEDIA_TYPES = re.compile(r"ndjson|jsonl|json-seq|event-stream|csv")
_JSON = json.JSONDecoder(strict=False)


class Finding(NamedTuple):
    """A job's state, with the folded key and the value of the field that it was read from."""

    state: State
    key: str = ""
    value: object = None


NO_STATE = Finding("absent")


@dataclass
class JobResponse:
    """The response to a submission or to a poll."""

    response: httpx.Response
    body: bytes
    is_first: bool = False  # this is the response to the submission, or to the first poll of a URL
    is_job_status: bool = False  # an earlier response had a state field, so this body describes a job too

    @property
    def request(self) -> httpx.Request:
        return self.response.request

    @property
    def is_submission(self) -> bool:
        return self.is_first and not is_read(self.request)

    @property
    def is_deferred(self) -> bool:
        """Whether the status or RFC 7240's `Preference-Applied` says that the result is not in this response."""
        response = self.response
        is_async = "respond-async" in response.headers.get("preference-applied", "").lower()
        names_job = is_async and self.is_first and "location" in response.headers
        return response.status_code == 202 or response.has_redirect_location or names_job

    @functools.cached_property
    def content(self) -> Any:
        """The body in whatever form it has: an object, a list, text, or `None` if it is empty or binary."""
        return read_document(to_text(self.body, self.response.headers.get("content-type", "")))

    @functools.cached_property
    def parsed(self) -> Node | None:
        """The body as a single object. It is empty for a list or a file, and `None` for malformed JSON."""
        media = self.response.headers.get("content-type", "").lower()
        text = "" if _RECORD_MEDIA_TYPES.search(media) else to_text(self.body).strip()
        if text.startswith("{"):
            try:
                document, end = _JSON.raw_decode(text)
            except (ValueError, RecursionError):
                return None if "json" in media else {}
            return dict(document) if end == len(text) else {}
        document = None if text.startswith("[") else read_document(text)
        if isinstance(document, str) and exact_state_of(document) != "unknown":
            return {"status": document}
        return document if isinstance(document, dict) else {}

    @property
    def document(self) -> Node:
        return self.parsed or {}

    @functools.cached_property
    def nodes(self) -> list[Node]:
        """The root, then the objects below it that may describe the job, with their keys folded."""
        found = level = [folded(self.document)]
        for _ in range(DEPTH):
            level = [folded(child) for node in level for child in children_of(node).values()]
            found = found + level
        return found

    @property
    def root(self) -> Node:
        return self.nodes[0]

    def first(self, *keys: str) -> Any:
        """Return the value of one of `keys` that is nearest to the root and not null."""
        return next((node[key] for node in self.nodes for key in keys if node.get(key) is not None), None)


def leaves_of(value: object, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Yield the path and value of each field that is not an object or a list. A list gives only its first item."""
    if isinstance(value, (dict, list)) and len(path) <= 2 * DEPTH:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value[:1]):
            yield from leaves_of(item, (*path, key))
    else:
        yield path, value


def key_of(path: Path) -> str:
    """Return the last key of a path, folded."""
    return next((fold(key) for key in reversed(path) if isinstance(key, str)), "")


def children_of(node: Node) -> dict[str, Node]:
    """Return the objects directly inside `node` that may describe the job, by folded key."""
    children = {key: child for key, child in node.items() if isinstance(child, dict)}
    if len(children) > _MOST_CHILDREN:
        return {}
    return {fold(key): child for key, child in children.items() if not UNRELATED_KEY.search(fold(key))}
