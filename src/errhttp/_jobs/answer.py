"""What a job's server answered, and what a protocol makes of it."""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import httpx

from .._classifying.writes import READS
from .._reading.decode import to_text
from .._reading.documents import read_document
from .._reading.names import fold, folded
from .vocabulary import State, whole_state_of

Node = dict[str, Any]

# What these hold is about the job's input or about something else, whatever words it uses.
ASIDE = re.compile(
    r"^(last.|input|prev|desired|target|expected|parent|custom|http|sql)"
    r"|(params|parameters|arguments|args|config|options|settings|filters?|spec|labels|tags|errors?"
    r"|user|author|owner|creator|actor|member|customer|account|profile|contact|address|billing|shipping|payment"
    r"|invoice|subscription|invit(e|ation)|kyc|onboarding|setup|webhook|callback|counts?|links|urls)$"
)
DEPTH = 3  # how far below the root a job is looked for

_MOST_CHILDREN = 32  # more make a table of records by their ids, which is data as a list is
_RECORDS = re.compile(r"ndjson|jsonl|json-seq|event-stream|csv")
_JSON = json.JSONDecoder(strict=False)


@dataclass(frozen=True)
class Reading:
    """A job's state, and the field that says so."""

    state: State
    key: str = ""
    value: object = None


SILENT = Reading("silent")


@dataclass
class JobResponse:
    response: httpx.Response
    body: bytes
    is_first: bool = False  # it answers the submission, or the first look at a URL
    is_of_job: bool = False  # an earlier answer told its state in words, so this one is no ordinary record

    @property
    def is_submission(self) -> bool:
        return self.is_first and self.response.request.method not in READS

    @property
    def is_deferred(self) -> bool:
        return self.response.status_code == 202 or self.response.has_redirect_location

    @functools.cached_property
    def parsed(self) -> Node | None:
        """The body's one object. A list or a file gives an empty one, and JSON that is broken gives `None`."""
        media = self.response.headers.get("content-type", "").lower()
        text = "" if _RECORDS.search(media) else to_text(self.body).strip()
        if text.startswith("{"):
            try:
                document, end = _JSON.raw_decode(text)
            except (ValueError, RecursionError):
                return None if "json" in media else {}
            return dict(document) if end == len(text) else {}
        document = None if text.startswith("[") else read_document(text)
        if isinstance(document, str) and whole_state_of(document) != "unknown":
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
        return next((node[key] for node in self.nodes for key in keys if node.get(key) is not None), None)


def children_of(node: Node) -> dict[str, Node]:
    children = {key: child for key, child in node.items() if isinstance(child, dict)}
    if len(children) > _MOST_CHILDREN:
        return {}
    return {fold(key): child for key, child in children.items() if not ASIDE.search(fold(key))}


@dataclass(frozen=True)
class JobProtocol:
    name: str  # stored in a pickled `WaitTimeout`
    recognises: Callable[[JobResponse], bool]
    judge: Callable[[JobResponse], Reading]
    # Where a submission's job is by convention, if its answer names no URL.
    implied_url: Callable[[JobResponse], str | None] = lambda answer: None
    # Where a submission's result will be, if not at the job's own URL.
    result_url: Callable[[JobResponse], str | None] = lambda answer: None
