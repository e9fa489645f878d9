"""The general case: a body that tells its state in words or flags, at its root or in an object below."""

from __future__ import annotations

import re

from ..._reading.names import fold, folded
from .. import hints, signs
from ..answer import DEPTH, SILENT, JobProtocol, JobResponse, Node, Reading, children_of
from ..links import implied_url, own_url, url_in_body
from ..outcomes import outcome_in, with_outcome
from ..signs import JOB

_JOB_ID = re.compile(rf"({JOB}|async)(id|uid|uuid|arn|handle|reference)$")
_JOB_HOLDER = re.compile(rf"{JOB}(info|details?|description|properties|result|response|status|state)?$")
_JOB_TYPE = re.compile(rf"{JOB}(s|status|response)?$")
_JOB_PATH = re.compile(rf"(?i)/[^/]*({JOB}|status)s?(/|$)")
_THE_JOB = ("job", "task", "operation")
_ENVELOPES = ("data", "result", "response", "payload", "body", "attributes")
_DESCRIPTIVE = re.compile(
    r"title|todo|notes|due(date|on|at)?|assignee|email|(user|first|last|full)name|address|price|amount|sku"
)
_BOOKKEEPING = re.compile(
    r".*(id|arn|handle|url|uri|ed(at|on)|time|timestamp|status|state)|code|message|msg|success|ok|created|object|type|eta"
)


def judge(answer: JobResponse) -> Reading:
    if answer.parsed is None:
        return Reading("unknown", "body", answer.body[:40].decode(errors="replace"))
    reading = _read(answer, answer.document, is_job=answer.is_of_job)
    if reading.state in ("silent", "ok") and (job := _listed_job(answer)) is not None:
        reading = signs.worst([reading, _read(answer, job, is_job=True)])
    if reading.state not in ("silent", "ok"):
        return reading
    # With no state to go by, a job shows by what points to it.
    if answer.is_submission:
        is_receipt = reading.key != "state" and _is_receipt(answer)  # envelopes say `status`, and jobs `state`
        return Reading("running") if is_receipt or url_in_body(answer) else reading
    return _judge_stateless_poll(answer, reading)


def _judge_stateless_poll(answer: JobResponse, reading: Reading) -> Reading:
    if (empty := _empty_result(answer)) is not None:
        return Reading("unknown", empty, None)
    outcome = outcome_in(answer.root)
    if answer.is_of_job and (outcome.state, outcome.key) == ("failed", "result"):
        return outcome
    if reading.state == "ok" or any(hints.has_result(node) for node in answer.nodes):
        return reading
    if outcome.state == "failed" and (not answer.is_first or _names_job(answer.root)):
        return Reading("halted" if _names_job(answer.root) else "unknown", outcome.key, outcome.value)
    return Reading("running") if url_in_body(answer) else reading


def _read(answer: JobResponse, node: Node, *, is_job: bool, depth: int = 0) -> Reading:
    """What an object states comes first, then the job inside an envelope, and only then mere hints."""
    fields = signs.flattened(node)
    is_job = is_job or _names_job(fields)
    is_record = not is_job and _is_record(fields)
    is_at_job_url = _is_bare(fields) and bool(_JOB_PATH.search(answer.response.request.url.path))
    children = children_of(node) if depth < DEPTH else {}

    def below(*keys: str) -> Reading:
        return signs.worst(
            _read(answer, children[key], is_job=is_job or bool(_JOB_HOLDER.search(key)), depth=depth + 1)
            for key in keys
            if key in children
        )

    own = signs.stated(fields, is_job=is_job or is_at_job_url, is_record=is_record)
    if own.state == "succeeded" and (inner := below(*_THE_JOB)).state != "unknown":
        own = signs.worst([own, inner])
    elif own.state == "ok" and "id" in fields and fold(str(own.value)) == "success":
        own = signs.worst([own, below(*_THE_JOB, *_ENVELOPES)])  # an object with an id speaks of itself
    elif own.state in ("ok", "silent"):
        holders = [key for key in children if key in _ENVELOPES or _JOB_HOLDER.search(key)]
        inner = below(*holders)
        if inner.state == "silent":
            inner = hints.hinted(fields, is_job=is_job, is_record=is_record)
        if inner.state == "silent":
            inner = signs.worst(
                hints.doubted(below(key), is_job=_names_job(folded(child)), is_record=is_record)
                for key, child in children.items()
                if key not in holders
            )
        own = signs.worst([own, inner])
    if own.state == "silent":
        own = hints.unexplained(fields, is_job=is_job or (is_at_job_url and "id" in fields))
    return with_outcome(own, fields)


def _listed_job(answer: JobResponse) -> Node | None:
    """Some APIs put even one job in a list. Records are data, so it must be alone, and have a job's id."""
    lists = [value for value in answer.root.values() if isinstance(value, list) and value]
    if len(lists) != 1 or len(lists[0]) != 1:
        return None
    fields = folded(lists[0][0]) if isinstance(lists[0][0], dict) else {}
    is_job = _names_job(fields) and "id" not in fields and not _is_record(fields)  # else the id is of another thing
    return fields if is_job else None


def _empty_result(answer: JobResponse) -> str | None:
    """The field for its result, if an object has a job's id, no state that can be read, and null there."""
    for node in answer.nodes:
        has_ended = signs.stated(signs.flattened(node), is_job=True, is_record=False).state != "silent"
        if _names_job(node) and not has_ended and not hints.has_result(node):
            return next((key for key in ("result", "output", "response") if node.get(key, "") is None), None)
    return None


def _is_record(fields: Node) -> bool:
    """Whether the object describes a person, a product or a thing to do."""
    is_described = any(map(_DESCRIPTIVE.fullmatch, fields)) or any(
        " " in _text(fields, key) for key in ("text", "task")
    )
    return is_described and "startedat" not in fields


def _text(fields: Node, key: str) -> str:
    return value if isinstance(value := fields.get(key), str) else ""


def _names_job(fields: Node) -> bool:
    is_typed = any(_JOB_TYPE.search(fold(_text(fields, key))) for key in ("object", "kind", "type"))
    return is_typed or any(_JOB_ID.search(key) and value for key, value in fields.items())


def _is_bare(fields: Node) -> bool:
    return all(_BOOKKEEPING.fullmatch(key) or isinstance(value, dict) or not value for key, value in fields.items())


def _is_receipt(answer: JobResponse) -> bool:
    """Whether the body holds a job's id or an operation's name, and nothing that could be its result."""
    names = (str(node.get(key)) for node in answer.nodes for key in ("name", "operation"))
    if any(re.search(r"(^|/)operations/[^/]+$", name) for name in names):
        return True
    has_id = any(_names_job(node) or any(key in children_of(node) for key in _THE_JOB) for node in answer.nodes)
    has_link = "resulturl" in answer.root and own_url(answer) is not None
    return (has_id or has_link) and all(map(_is_bare, answer.nodes))


def looks_like_job(answer: JobResponse, reading: Reading) -> bool:
    """Whether a state that cannot be read is a job's, in a body that is expected to be the result."""
    is_told = hints.doubted(reading) is not SILENT or reading.key in ("body", "error")
    return is_told or any(map(_names_job, answer.nodes)) or all(map(_is_bare, answer.nodes))


PROTOCOL = JobProtocol("status_words", lambda answer: True, judge, implied_url)
