"""Google's long-running operations. Only `done` ends one, and protobuf leaves it out while it is false."""

from __future__ import annotations

import re

from ..answer import JobProtocol, JobResponse, Reading
from ..vocabulary import state_of

_MEMBERS = {"name", "metadata", "done", "error", "response", "@type"}


def _recognises(answer: JobResponse) -> bool:
    root, path = answer.root, answer.response.request.url.path
    name, metadata = root.get("name"), root.get("metadata")
    if not isinstance(name, str):
        return False
    if "/operations/" in f"/{name}":
        return "done" in root or not {"status", "state"} & set(root)
    if not set(root) <= _MEMBERS:
        return False
    # Some services name an operation by a bare id, so its shape or its URL has to tell.
    is_typed = isinstance(metadata, dict) and "@type" in metadata
    is_by_url = re.search(r"(?i)/operations/|:\w*(longrunning|async)", path) is not None
    is_id = re.fullmatch(r"[\w-]*\d[\w-]*", name) is not None and bool({"metadata", "done"} & set(root))
    return is_typed or is_by_url or (not answer.is_submission and (name.isdecimal() or is_id))


def _judge(answer: JobResponse) -> Reading:
    if answer.root.get("done") is not True:
        return Reading("running", "done", False)
    if error := answer.root.get("error"):
        return Reading("failed", "error", error)
    metadata = answer.root.get("metadata")
    word = metadata.get("state") if isinstance(metadata, dict) else None
    if isinstance(word, str) and state_of(word) == "failed":
        return Reading("failed", "state", word)
    return Reading("succeeded", "done", True)


def _implied_url(answer: JobResponse) -> str:
    """The operation's name follows the API's version."""
    name = str(answer.root["name"]).lstrip("/")
    version = re.match(r".*?/v\d[^/]*", answer.response.request.url.path)
    return f"{version[0] if version else ''}/{name if '/' in name else f'operations/{name}'}"


PROTOCOL = JobProtocol("google", _recognises, _judge, _implied_url)
