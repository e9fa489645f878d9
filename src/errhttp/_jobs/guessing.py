"""Guess a job's state from a body of unknown format.

`guess_state` looks at the root object and the objects nested in it, and uses three kinds of evidence in each:

- explicit fields, which exist to give the state, such as `status` or `done`;
- indirect signs, such as a progress figure or a missing end time, if there is no explicit field;
- the outcome of a job that has ended, such as `conclusion` or `error`.

Ordinary data uses the same words as jobs do, so the functions here are told what is known about an object: `is_job` if
it certainly describes a job, and `is_record` if it looks like ordinary data, such as a person or an order. The keys of
a `fields` argument are always normalised with `fold`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import get_args

from .._classifying.success import SUCCESS_FLAGS, holds_error
from .._reading.names import fold, folded
from .answer import DEPTH, NO_STATE, UNRELATED_KEY, Finding, JobResponse, Node, Path, children_of, key_of, leaves_of
from .links import own_url, poll_url_in
from .vocabulary import JOB, RECORD_STATES, State, exact_state_of, state_of

_JOB_ID = re.compile(rf"({JOB}|async)(id|uid|uuid|arn|handle|reference)$")
_JOB_HOLDER = re.compile(rf"{JOB}(info|details?|description|properties|result|response|status|state)?$")
_JOB_TYPE = re.compile(rf"{JOB}(s|status|response)?$")
_JOB_PATH = re.compile(rf"(?i)/[^/]*({JOB}|status)s?(/|$)")
_JOB_KEYS = ("job", "task", "operation")
_ENVELOPES = ("data", "result", "response", "payload", "body", "attributes")
_DESCRIPTIVE = re.compile(
    r"title|todo|notes|due(date|on|at)?|assignee|email|(user|first|last|full)name|address|price|amount|sku"
)
_METADATA_KEY = re.compile(
    r".*(id|arn|handle|url|uri|ed(at|on)|time|timestamp|status|state)|code|message|msg|success|ok|created|object|type|eta"
)
# Beside a job's id, a receipt may also say when and how the job will run.
_RECEIPT_KEY = re.compile(
    rf"{_METADATA_KEY.pattern}|eta.*|accepted|async|model|.*(estimat|expect|queue|position|priority|expir|poll|retry).*"
)


def guess_state(answer: JobResponse) -> Finding:
    """Return the state that the body appears to report, which is "absent" if it does not look like a job."""
    if answer.parsed is None:
        return Finding("unknown", "body", answer.body[:40].decode(errors="replace"))
    finding = _read(answer, answer.document, is_job=answer.is_job_status)
    if finding.state in ("absent", "ok") and (job := _listed_job(answer)) is not None:
        finding = _combine([finding, _read(answer, job, is_job=True)])
    if finding.state not in ("absent", "ok"):
        return finding
    # The body has no state, but a job's id or a polling URL still shows that a job exists.
    if answer.is_submission:
        is_receipt = finding.key != "state" and _is_receipt(answer)  # `state: ok` refers to the job itself
        return Finding("running") if is_receipt or poll_url_in(answer.nodes) else finding
    return _stateless_poll(answer, finding)


def _stateless_poll(answer: JobResponse, finding: Finding) -> Finding:
    """Decide whether a poll's response that has no state field is the result."""
    if (empty := _empty_result(answer)) is not None:
        return Finding("unknown", empty, None)
    outcome = _outcome_in(answer.root)
    if answer.is_job_status and (outcome.state, outcome.key) == ("failed", "result"):
        return outcome
    if finding.state == "ok" or any(_has_result(node) for node in answer.nodes):
        return finding
    if outcome.state == "failed" and (not answer.is_first or _names_job(answer.root)):
        return Finding("halted" if _names_job(answer.root) else "unknown", outcome.key, outcome.value)
    return Finding("running") if poll_url_in(answer.nodes) else finding


def _read(answer: JobResponse, node: Node, *, is_job: bool, depth: int = 0) -> Finding:
    """Read an object's explicit state, or else that of a job nested inside it, or else indirect signs."""
    fields = flattened(node)
    is_job = is_job or _names_job(fields)
    is_record = not is_job and _is_record(fields)
    is_at_job_url = _is_bare(fields) and bool(_JOB_PATH.search(answer.request.url.path))
    children = children_of(node) if depth < DEPTH else {}

    def below(*keys: str) -> Finding:
        return _combine(
            _read(answer, children[key], is_job=is_job or bool(_JOB_HOLDER.search(key)), depth=depth + 1)
            for key in keys
            if key in children
        )

    own = explicit_state(fields, is_job=is_job or is_at_job_url, is_record=is_record)
    if own.state == "succeeded" and (inner := below(*_JOB_KEYS)).state != "unknown":
        own = _combine([own, inner])
    elif own.state == "ok" and "id" in fields and fold(str(own.value)) == "success":
        own = _combine([own, below(*_JOB_KEYS, *_ENVELOPES)])  # with an id, "success" refers to this object
    elif own.state in ("ok", "absent"):
        holders = [key for key in children if key in _ENVELOPES or _JOB_HOLDER.search(key)]
        inner = below(*holders)
        if inner.state == "absent":
            inner = _inferred_state(fields, is_job=is_job, is_record=is_record)
        if inner.state == "absent":
            inner = _combine(
                _as_hint(below(key), is_job=_names_job(folded(child)), is_record=is_record)
                for key, child in children.items()
                if key not in holders
            )
        own = _combine([own, inner])
    if own.state == "absent":
        own = _inconclusive_state(fields, is_job=is_job or (is_at_job_url and "id" in fields))
    return _with_outcome(own, fields)


def _listed_job(answer: JobResponse) -> Node | None:
    """Find a job that is wrapped in a list. To tell it from a list of data, it must be alone and have a job's id."""
    lists = [value for value in answer.root.values() if isinstance(value, list) and value]
    if len(lists) != 1 or len(lists[0]) != 1:
        return None
    fields = folded(lists[0][0]) if isinstance(lists[0][0], dict) else {}
    # An object with its own `id` is something else that only refers to a job.
    return fields if _names_job(fields) and "id" not in fields and not _is_record(fields) else None


def _empty_result(answer: JobResponse) -> str | None:
    """Return the key of a null result in an object that has a job's id and no state."""
    for node in answer.nodes:
        has_state = explicit_state(flattened(node), is_job=True).state != "absent"
        if _names_job(node) and not has_state and not _has_result(node):
            return next((key for key in ("result", "output", "response") if node.get(key, "") is None), None)
    return None


def _is_record(fields: Node) -> bool:
    """Whether the object is ordinary data, such as a person, a product or a to-do item."""
    has_prose = any(" " in _text(fields, key) for key in ("text", "task"))
    return (has_prose or any(map(_DESCRIPTIVE.fullmatch, fields))) and "startedat" not in fields


def _text(fields: Node, key: str) -> str:
    return value if isinstance(value := fields.get(key), str) else ""


def _names_job(fields: Node) -> bool:
    """Whether the object has a job's id, or a type such as `fine_tuning.job`."""
    is_typed = any(_JOB_TYPE.search(fold(_text(fields, key))) for key in ("object", "kind", "type"))
    return is_typed or any(_JOB_ID.search(key) and value for key, value in fields.items())


def _is_bare(fields: Node, metadata: re.Pattern[str] = _METADATA_KEY) -> bool:
    """Whether the object has only metadata, such as ids and timestamps, and nothing that could be a result."""
    return all(metadata.fullmatch(key) or isinstance(value, dict) or not value for key, value in fields.items())


def _is_receipt(answer: JobResponse) -> bool:
    """Whether the body holds a job's id or an operation's name, and nothing that could be its result."""
    names = (str(node.get(key)) for node in answer.nodes for key in ("name", "operation"))
    if any(re.search(r"(^|/)operations/[^/]+$", name) for name in names):
        return True
    has_id = any(_names_job(node) or any(key in children_of(node) for key in _JOB_KEYS) for node in answer.nodes)
    has_link = "resulturl" in answer.root and own_url(answer) is not None
    return (has_id or has_link) and all(_is_bare(node, _RECEIPT_KEY) for node in answer.nodes)


def looks_like_job(answer: JobResponse, finding: Finding) -> bool:
    """Whether an unknown state belongs to a job, in a body that would otherwise be returned as the result."""
    is_sign = _as_hint(finding).state != "absent" or finding.key in ("body", "error")
    return is_sign or any(map(_names_job, answer.nodes)) or all(map(_is_bare, answer.nodes))


# Telling a write's result from a receipt. A wrong guess here only adds or omits a warning.

ID_KEY = re.compile(rf".*(id|ids|handle|ticket)|{JOB}")
# A URL could identify a job too, unless it is named as the output. So could one word with a digit, unless it is a date.
_HANDLE_KEY = re.compile(rf"{ID_KEY.pattern}|.*(?<!download)(?<!output)(url|uri|href|location)")
_HANDLE_VALUE = re.compile(r"(?!\d{4}-\d\d-)(?=.*\d)[^\s/]{6,}")
_OUTPUT_NAME = re.compile(r"results?|output.*|download.*|.*complete.*|text|content")
_RECORD_KEY = re.compile(rf"name|value|total.*|count|rows|percent|currency|accesstoken|deleted|{_DESCRIPTIVE.pattern}")
_STARTED = re.compile(r"(?i)started|triggered|queued|scheduled|submitted|accepted|initiated|async|background|will be")
_RECORD_SIZE = 3  # with this many fields of data, the body of a 201 is a record whatever their names are


def shows_result(answer: JobResponse, finding: Finding) -> bool:
    """Whether the response to a write shows that the work is done. If in doubt, it does not.

    A receipt names a job, or has a message such as "export started", or has an id and little data. A flag such as
    `"success": true` beside an id proves nothing, since it may only mean that the job was accepted.
    """
    is_job = any(map(_names_job, answer.nodes)) or "job" in children_of(answer.root)
    is_own_state = (is_job or "id" in answer.root) and (finding.key, fold(str(finding.value))) != ("status", "ok")
    if answer.body.strip() in (b"", b"null", b"{}"):
        return answer.request.method != "POST" and answer.response.status_code != 201
    if finding.state == "succeeded" or (finding.state == "ok" and is_own_state):
        return True
    fields = {path: value for path, value in leaves_of(answer.content) if not re.search("(?i)link|warning", str(path))}
    data = [path for path, value in fields.items() if not _is_handle(key_of(path), value)]
    if _has_output(fields, data):
        return True
    keys = [key_of(path) for path in data if fields[path] is not None and not _RECEIPT_KEY.fullmatch(key_of(path))]
    is_created = answer.response.status_code == 201 and len(keys) >= _RECORD_SIZE
    is_record = len(data) == len(fields) or is_created or any(map(_RECORD_KEY.fullmatch, keys))
    return is_record and not is_job and not _STARTED.search(str(fields))


def _has_output(fields: dict[Path, object], data: list[Path]) -> bool:
    """Whether a field such as `result` holds data and names no job. `data` is the fields that could not identify one.

    If the body has no such field, a list at its top level counts as the output.
    """
    output = [path for path in fields if any(_OUTPUT_NAME.fullmatch(fold(str(key))) for key in path)]
    if any(re.fullmatch(f"{JOB}(id)?", key_of(path)) for path in output):
        return False
    output = output or [path for path in fields if 0 in path[:2]]  # 0 is the index of a list's first item
    return any(path in data and fields[path] not in (None, "") for path in output)


def _is_handle(key: str, value: object) -> bool:
    is_token = isinstance(value, str) and (_HANDLE_VALUE.fullmatch(value) or (not key and value.isdecimal()))
    return value is not None and " " not in str(value) and bool(is_token or _HANDLE_KEY.fullmatch(key))


def may_be_unfinished(answer: JobResponse, finding: Finding) -> bool:
    """Whether a body in which no state was found shows no result, or has a field that is named like a state."""
    if isinstance(answer.content, dict | list) and not shows_result(answer, finding):
        return True
    keys = {fold(str(key)) for path, _ in leaves_of(answer.content) for key in path}
    return any(STATE_KEY.fullmatch(key) or _FLAG_KEY.fullmatch(key) for key in keys)


# Explicit state fields.

STATE_KEY = re.compile(r"(.*?)(status|state|phase|stage)(code|name|text|type)?")

_PLAIN_KEYS = ("status", "state", ".tag")
_JOB_PREFIX = re.compile(rf"({JOB}|lifecycle|runtime|async|current|overall|ready)$")
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}  # as XML and forms write them
_DONE_FLAGS = ("done", "complete", "completed", "finished", "ended", "ready", "processed")
_BUSY_FLAGS = ("running", "inprogress", "processing", "building", "pending", "queued")
_FLAG_KEY = re.compile(rf"(?:is|has)?{JOB}?(?:is|has)?({'|'.join((*_DONE_FLAGS, *_BUSY_FLAGS))}|failed)")
_RECORD_FLAGS = ("done", "complete", "completed", "pending")  # a to-do item or a payment has these too
_END_TIME_KEY = re.compile(rf"{JOB}?(complet(ed?|ion)|finish(ed)?|ended)(at|on|time|date|datetime|timestamp)")
_ABORT_TIME_KEYS = ("failedat", "cancelledat", "canceledat", "abortedat")
_ADDRESS_KEY = re.compile(r"city|country|zip|postal|postcode|street|address|county|^lat(itude)?$")
_PLACE_NAME = re.compile(r"[A-Z]{3}|[A-Z][a-z]+( [A-Z][a-z]+)*(?<!ed)(?<!ing)")


def _combine(findings: Iterable[Finding]) -> Finding:
    """Return the finding whose state is listed first in `State`, so that a failure outranks a success."""
    return min(findings, key=lambda finding: get_args(State).index(finding.state), default=NO_STATE)


def flattened(node: Node) -> Node:
    """Return the object's fields, together with those of a `status` or `state` that is itself an object."""
    fields = folded(node)
    for key, value in list(fields.items()):
        if isinstance(value, dict) and key in ("status", "state"):
            inner = folded(value)
            fields |= {key: _state_name(inner), **{name: one for name, one in inner.items() if one is not None}}
    return {key: _BOOLEANS.get(one.lower(), one) if isinstance(one, str) else one for key, one in fields.items()}


def _state_name(node: Node) -> str | None:
    """Return the name of a state that is written as an object, such as `{"name": "COMPLETED"}`."""
    names = [name for key in ("name", "type", "code", "value") if isinstance(name := node.get(key), str)]
    names += [text for text in (node.get("description"),) if isinstance(text, str) and state_of(text) != "unknown"]
    is_named = names and not any(key.endswith(("status", "state", "phase")) for key in node)
    return min(names, key=lambda name: state_of(name) == "unknown") if is_named else None


def explicit_state(fields: Node, *, is_job: bool, is_record: bool = False) -> Finding:
    """Read `status` and `state`, qualified names such as `job_status`, boolean flags and `conditions`."""
    plain, qualified = [], [*_flags(fields, is_record=is_record), *_conditions(fields)]
    for key, value in fields.items():
        match = STATE_KEY.fullmatch(key)
        if key in _PLAIN_KEYS:
            plain.append(_plain_state(key, fields, is_job=is_job, is_record=is_record))
        elif match and _JOB_PREFIX.search(match[1]) and not UNRELATED_KEY.search(match[1]):
            finding = _word_or_number(key, value)
            qualified.append(finding._replace(state="succeeded") if finding.state == "ok" else finding)
    main = _combine(plain)
    if main.state == "succeeded":
        qualified = [one for one in qualified if one.state != "unknown"]
        if fold(str(main.value)) == "ready" and (end := _end_time(fields)).state == "running":
            return end  # Apify uses READY for a job that has not started
    return _combine([main, *qualified])


def _word_or_number(key: str, value: object) -> Finding:
    if isinstance(value, bool) or not isinstance(value, (str, int)) or value == "":
        return NO_STATE
    return Finding(state_of(value) if isinstance(value, str) else "unknown", key, value)


def _plain_state(key: str, fields: Node, *, is_job: bool, is_record: bool) -> Finding:
    """Read an unqualified `status` or `state`, and ignore a value that looks like ordinary data."""
    finding, word = _word_or_number(key, fields[key]), str(fields[key])
    if finding.state == "halted" and is_record:
        return NO_STATE
    if finding.state != "unknown":
        return finding
    if re.match(r"2\d\d\b", word):  # an HTTP status
        return NO_STATE
    if word.lstrip("-").isdecimal():
        is_envelope = not is_job and any(name in fields for name in ("data", "result", "results"))
        return NO_STATE if is_record or is_envelope else finding
    is_label = is_record and word.isalpha() and not word.lower().endswith(("ed", "ing"))
    is_other = key == ".tag" or (key == "state" and _is_other_state(word, fields))
    return NO_STATE if not is_job and (is_label or is_other or fold(word) in RECORD_STATES) else finding


def _is_other_state(word: str, fields: Node) -> bool:
    """Whether a `state` field holds something else: a region, a sensor's value or an OAuth nonce."""
    is_place = _PLACE_NAME.fullmatch(word) is not None and set(fields) != {"id", "state"}
    is_no_word = len(word) == 2 or not word.isascii() or any(map(str.isdigit, word))
    return is_place or is_no_word or any(map(_ADDRESS_KEY.search, fields))


def _flags(fields: Node, *, is_record: bool = False) -> Iterator[Finding]:
    """Read booleans such as `done`, `is_running` or `has_failed`."""
    for key, value in fields.items():
        if not isinstance(value, bool) or (match := _FLAG_KEY.fullmatch(key)) is None:
            continue
        word = match[1]
        if (is_record and word in _RECORD_FLAGS) or "nextrecordsurl" in fields:  # Salesforce uses `done` for paging
            continue
        if word in _DONE_FLAGS:
            yield Finding("succeeded" if value else "running", key, value)
        elif value:
            yield Finding("failed" if word == "failed" else "running", key, value)


def _conditions(fields: Node) -> Iterator[Finding]:
    """Read a Kubernetes list of `{"type": "Complete", "status": "True"}`. Cloud Run has `state` for `status`."""
    listed = fields.get("conditions")
    for condition in (folded(one) for one in listed if isinstance(one, dict)) if isinstance(listed, list) else ():
        kind, status = str(condition.get("type")), str(condition.get("status", condition.get("state")))
        is_met = status in ("True", "CONDITION_SUCCEEDED")
        if (is_met and kind == "Failed") or (kind, status) == ("Succeeded", "False") or status == "CONDITION_FAILED":
            yield Finding("failed", "conditions", condition.get("message") or condition.get("reason") or kind)
        elif exact_state_of(kind) == "succeeded":
            yield Finding("succeeded" if is_met else "running", "conditions", kind)


def _end_time(fields: Node) -> Finding:
    """Read a timestamp such as `finished_at`. An `ended_at` beside a `status` is ignored: subscriptions have both."""
    keys = [key for key in fields if _END_TIME_KEY.fullmatch(key) and not (key == "endedat" and "status" in fields)]
    if not keys:
        return NO_STATE
    if aborted := next((key for key in _ABORT_TIME_KEYS if fields.get(key)), None):
        return Finding("halted", aborted, True)
    key = max(keys, key=lambda key: bool(fields[key]))
    return Finding("succeeded" if fields[key] else "running", key, fields[key])


# Indirect signs, for an object that has no explicit state.

_PROGRESS_KEY = re.compile(
    rf"({JOB}|async|overall)?(progress(pct|percent(age)?)?|(pct|percent(age)?)(complet(ed?|ion)|done))"
    r"|completion(pct|percent(age)?)"
)
_STEP_DONE_KEY = re.compile(r"(.*?)(completed?|finished|done)")
_STEP_KEY = re.compile(r"(current|completed)?steps?(completed|done)?")
_RESULT_KEY = re.compile(r"(result|output|download|artifact|response)s?(url|uri)?|data|url|value")
_NOT_YET = re.compile(r"(?i)\b(still|yet|in progress|in queue|queued|not (ready|finished|completed?|done))\b")
# Orders, invitations and meetings have these states too, while no work is being done.
_IDLE_STATES = ("pending", "new", "created", "accepted", "scheduled", "received", "submitted", "requested", "assigned")


def _inferred_state(fields: Node, *, is_job: bool, is_record: bool) -> Finding:
    """Infer the state from timestamps, counters, progress, messages and fields such as `upload_status`."""
    found = [] if is_record else [_end_time(fields), *(_counter(key, fields) for key in fields)]
    for key, value in fields.items():
        match = STATE_KEY.fullmatch(key)
        is_state = key == "lifecycle" or (match and key not in _PLAIN_KEYS and not UNRELATED_KEY.search(match[1]))
        if is_state and isinstance(value, str):
            finding = Finding(state_of(value), key, value)
            found.append(_as_hint(finding, is_job=is_job and key in ("phase", "stage"), is_record=is_record))
        elif _says_running(key, value) or (_says_queued(key, value) and not _has_result(fields)):
            found.append(_as_hint(Finding("running", key, value), is_record=is_record))
        elif _is_progress(key, fields) and (fraction := _fraction_done(value)) is not None and fraction < 1:
            found.append(Finding("running", key, value))
    return _combine(found)


def _is_progress(key: str, fields: Node) -> bool:
    """Whether a field gives progress. A bare `percent` could be a tax rate, so its only siblings must be ids."""
    if key not in ("percent", "percentage"):
        return bool(_PROGRESS_KEY.fullmatch(key))
    others = [name for name, value in fields.items() if name != key and value is not None]
    return bool(others) and all(name.endswith("id") for name in others)


def _says_running(key: str, value: object) -> bool:
    """Whether a general-purpose field, such as `result` or `code`, holds a word or constant that means "running"."""
    if key not in ("result", "step", "ok", "code") or not isinstance(value, str) or fold(value) == "created":
        return False
    return (state_of if re.fullmatch(r"[A-Z_]+", value) else exact_state_of)(value) == "running"


def _says_queued(key: str, value: object) -> bool:
    """Whether a field gives a position in a queue, or a message such as "The job is still processing"."""
    if key in ("message", "msg", "detail") and isinstance(value, str):
        return bool(_NOT_YET.search(value[:200])) and state_of(value) == "running"
    return key in ("queueposition", "positioninqueue") and isinstance(value, int)


def _as_hint(finding: Finding, *, is_job: bool = False, is_record: bool = False) -> Finding:
    """Weaken a finding from a field that may not describe the job. An unknown word counts only if it ends in "ing"."""
    word = fold(str(finding.value))
    if is_job:
        return finding
    if is_record:
        return finding if finding.state == "running" and word not in (*_IDLE_STATES, "false", "none") else NO_STATE
    if finding.state in ("failed", "succeeded"):  # the field may describe only one step of the job
        return finding._replace(state="halted" if finding.state == "failed" else "ok")
    is_sign = finding.state != "unknown" or (word.endswith("ing") and word not in RECORD_STATES)
    return finding if is_sign else NO_STATE


def _counter(key: str, fields: Node) -> Finding:
    """Find unfinished work: `analysis_complete: false`, `finished: 0`, or a `completed` or `step` below its total."""
    match, value, total = _STEP_DONE_KEY.fullmatch(key), fields[key], fields.get("total")
    if _STEP_KEY.fullmatch(key) and isinstance(value, int) and isinstance(steps := fields.get("totalsteps"), int):
        is_unfinished = value < steps
    elif match is None or not isinstance(value, int) or UNRELATED_KEY.search(match[1]) or "nextrecordsurl" in fields:
        is_unfinished = False
    elif not match[1] and isinstance(total, int):
        is_unfinished = value < total
    else:
        is_unfinished = value is False or (value == 0 and match[1] in ("", "is"))
    return Finding("running", key, value) if is_unfinished else NO_STATE


def _fraction_done(progress: object) -> float | None:
    """Convert progress to the range 0 to 1. A number is a percentage, unless it is a decimal that is at most 1.0."""
    if isinstance(progress, dict):
        parts = folded(progress)
        done, total = next((parts[key] for key in ("current", *_DONE_FLAGS) if key in parts), None), parts.get("total")
        return float(done >= total) if isinstance(done, int) and isinstance(total, int) else None
    match = re.fullmatch(r"(\d{1,9}(\.\d*)?) ?(%?)", str(progress))
    if match is None:
        return None
    number = float(match[1])
    return number if match[2] and not match[3] and number <= 1 else number / 100


def _inconclusive_state(fields: Node, *, is_job: bool) -> Finding:
    """Read a field that does not say how the job ended: full progress, `running: false` or an empty `status`.

    Such a field means success if the object also holds a result. Otherwise the state is unknown.
    """
    for key, value in fields.items():
        is_idle = value is False and key.removeprefix("is") in ("running", "inprogress", "building")
        is_blank = is_job and key in _PLAIN_KEYS and not isinstance(value, str) and value not in (True, 200)
        if is_idle or is_blank or (_is_progress(key, fields) and value is not None):
            is_over = _has_result(fields) and (is_idle or is_blank or _fraction_done(value) is not None)
            return Finding("ok" if is_over else "unknown", key, value)
    return NO_STATE


def _has_result(fields: Node) -> bool:
    return any(_RESULT_KEY.fullmatch(key) and value not in (None, "", {}) for key, value in fields.items())


def progress_in(answer: JobResponse, *, is_job: bool) -> object:
    """Return the value to pass to `on_progress`, or `None`. A bare `percent` counts only in a job, not in a result."""
    found = (value for node in answer.nodes for key, value in node.items() if _PROGRESS_KEY.fullmatch(key))
    others = ("requestcounts", "percent", "percentage") if is_job else ("requestcounts",)
    progress = next((value for value in found if value is not None), answer.first(*others))
    return answer.response.headers.get("x-progress") if progress is None else progress


# Outcomes. Many APIs say in one field that a job has ended, and in another whether it succeeded.

_OUTCOME_KEYS = ("conclusion", "resultstate", "resultstatus", "finalstatus", "exitstatus")
_OUTPUT_KEY = re.compile(rf"{JOB}?(result|outcome)")  # holds the outcome in some APIs, and the job's output in others
_CHECK_RESULTS = ("rejected", "invalid", "denied", "expired", "revoked")  # a successful check may output these
_ERROR_KEY = re.compile(
    r"(is|has|was)?(error|errored|cancell?ed|aborted|faulted|crashed|killed|timedout)"
    r"|(error|fail(ure|ed)?)(result|message|msg|reason)"
)
_ERROR_CODES = ("errorcode", "errortype", "exitcode", "finishcode", "exception", "failure")
_NEUTRAL_ENDINGS = ("terminated", "stopped", "exited", "closed")  # the outcome says whether these are failures


def _with_outcome(finding: Finding, fields: Node) -> Finding:
    """Correct the state of a job that is not running, using the outcome that the same object reports."""
    if finding.state in ("running", "absent"):
        return finding
    outcome = _outcome_in(fields)
    if outcome.state == "succeeded":
        is_ending = fold(str(finding.value)) in _NEUTRAL_ENDINGS and isinstance(outcome.value, str)
        is_over = finding.state == "unknown" and any(one.state == "succeeded" for one in _flags(fields))
        return outcome if is_ending or is_over else finding
    return _combine([finding, outcome])


def _outcome_in(fields: Node) -> Finding:
    """Read whether the object, or a payload inside it, reports success or failure."""
    # `errors` may list skipped rows or earlier attempts, so it means failure only if every payload is null.
    payloads = [fields[key] for key in ("result", "output", "data") if key in fields]
    if fields.get("errors") and payloads and all(payload is None for payload in payloads):
        return Finding("failed", "errors", fields["errors"])
    inner = [folded(payload) for payload in payloads if isinstance(payload, dict)]
    if any(fold(str(one.get("status"))) == "error" for one in inner):  # "failed" could be the output of a check
        return Finding("failed", "status", "error")
    bare = [one for one in inner if set(one) <= {"error", "success", "message", "code"}]
    return _combine(_outcome(key, value) for one in (fields, *bare) for key, value in one.items())


def _outcome(key: str, value: object) -> Finding:
    """Read one field that may give the outcome: a word, a success flag, or an error."""
    if key in _OUTCOME_KEYS or _OUTPUT_KEY.fullmatch(key):
        word = _state_name(folded(value)) if isinstance(value, dict) else value
        return _outcome_word(key, word) if isinstance(word, str) and word else NO_STATE
    if isinstance(value, bool) and key in (*SUCCESS_FLAGS, "issuccessful"):
        is_about_request = value and key in ("ok", "success")
        return NO_STATE if is_about_request else Finding("succeeded" if value else "failed", key, value)
    if key not in _ERROR_CODES and not _ERROR_KEY.fullmatch(key):
        return NO_STATE
    error = str(value) if key in _ERROR_CODES and isinstance(value, int) else value
    return Finding("failed", key, value) if holds_error(error, any_content=True) else NO_STATE


def _outcome_word(key: str, word: str) -> Finding:
    state = state_of(word)
    if key not in _OUTCOME_KEYS and (state in ("unknown", "running") or " " in word or fold(word) in _CHECK_RESULTS):
        return NO_STATE
    return Finding("succeeded" if state == "ok" else "unknown" if state == "running" else state, key, word)
