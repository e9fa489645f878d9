"""What an object's other fields let on about a job, where none states it. Keys come folded."""

from __future__ import annotations

import re

from .._reading.names import fold, folded
from .answer import ASIDE, SILENT, JobResponse, Node, Reading
from .signs import DONE_FLAGS, JOB, PLAIN_KEYS, STATE_KEY, end_time, worst
from .vocabulary import RESTING, state_of, whole_state_of

_PROGRESS_KEY = re.compile(
    rf"({JOB}|async|overall)?(progress(pct|percent(age)?)?|(pct|percent(age)?)(complet(ed?|ion)|done))"
    r"|completion(pct|percent(age)?)"
)
_STEP_DONE_KEY = re.compile(r"(.*?)(completed?|finished|done)")
_STEP_KEY = re.compile(r"(current|completed)?steps?(completed|done)?")
_RESULT_KEY = re.compile(r"(result|output|download|artifact|response)s?(url|uri)?|data|url|value")
_NOT_YET = re.compile(r"(?i)\b(still|yet|in progress|in queue|queued|not (ready|finished|completed?|done))\b")
# Orders, invitations and meetings are these too, with no work going on.
_OF_RECORDS = ("pending", "new", "created", "accepted", "scheduled", "received", "submitted", "requested", "assigned")


def hinted(fields: Node, *, is_job: bool, is_record: bool) -> Reading:
    found = [] if is_record else [end_time(fields), *(_count(key, fields) for key in fields)]
    for key, value in fields.items():
        match = STATE_KEY.fullmatch(key)
        is_state = key == "lifecycle" or (match and key not in PLAIN_KEYS and not ASIDE.search(match[1]))
        if is_state and isinstance(value, str):
            reading = Reading(state_of(value), key, value)
            found.append(doubted(reading, is_job=is_job and key in ("phase", "stage"), is_record=is_record))
        elif _says_running(key, value) or (_is_in_line(key, value) and not has_result(fields)):
            found.append(doubted(Reading("running", key, value), is_record=is_record))
        elif _is_progress(key, fields) and (share := _share(value)) is not None and share < 1:
            found.append(Reading("running", key, value))
    return worst(found)


def _is_progress(key: str, fields: Node) -> bool:
    """A bare `percent` may be a tax's, so it counts only where the object holds an id and nothing else."""
    if key not in ("percent", "percentage"):
        return bool(_PROGRESS_KEY.fullmatch(key))
    others = [name for name, value in fields.items() if name != key and value is not None]
    return bool(others) and all(name.endswith("id") for name in others)


def _says_running(key: str, value: object) -> bool:
    """A field that may hold anything, and here holds a word or a constant for work going on."""
    if key not in ("result", "step", "ok", "code") or not isinstance(value, str) or fold(value) == "created":
        return False
    return (state_of if re.fullmatch(r"[A-Z_]+", value) else whole_state_of)(value) == "running"


def _is_in_line(key: str, value: object) -> bool:
    """A place in a queue, or a notice such as "The job is still processing"."""
    if key in ("message", "msg", "detail") and isinstance(value, str):
        return bool(_NOT_YET.search(value[:200])) and state_of(value) == "running"
    return key in ("queueposition", "positioninqueue") and isinstance(value, int)


def doubted(reading: Reading, *, is_job: bool = False, is_record: bool = False) -> Reading:
    """A reading from where ordinary data has such words too: one that is not known must look like work going on."""
    word = fold(str(reading.value))
    if is_job:
        return reading
    if is_record:
        return reading if reading.state == "running" and word not in (*_OF_RECORDS, "false", "none") else SILENT
    if reading.state in ("failed", "succeeded"):  # which may be said of one step alone
        return Reading("halted" if reading.state == "failed" else "ok", reading.key, reading.value)
    is_sign = reading.state != "unknown" or (word.endswith("ing") and word not in RESTING)
    return reading if is_sign else SILENT


def _count(key: str, fields: Node) -> Reading:
    """`analysis_complete: false`, `finished: 0`, fewer `completed` than the `total`, or a `step` before the last."""
    match, value, total = _STEP_DONE_KEY.fullmatch(key), fields[key], fields.get("total")
    if _STEP_KEY.fullmatch(key) and isinstance(value, int) and isinstance(steps := fields.get("totalsteps"), int):
        return Reading("running", key, value) if value < steps else SILENT
    if match is None or not isinstance(value, int) or ASIDE.search(match[1]) or "nextrecordsurl" in fields:
        return SILENT
    if not match[1] and isinstance(total, int):
        is_short = value < total
    else:
        is_short = value is False or (value == 0 and match[1] in ("", "is"))
    return Reading("running", key, value) if is_short else SILENT


def _share(progress: object) -> float | None:
    """How much is done, from 0 to 1. Only a number with a point, up to 1.0, is taken for a fraction."""
    if isinstance(progress, dict):
        parts = folded(progress)
        done, total = next((parts[key] for key in ("current", *DONE_FLAGS) if key in parts), None), parts.get("total")
        return float(done >= total) if isinstance(done, int) and isinstance(total, int) else None
    match = re.fullmatch(r"(\d{1,9}(\.\d*)?) ?(%?)", str(progress))
    if match is None:
        return None
    number = float(match[1])
    return number if match[2] and not match[3] and number <= 1 else number / 100


def unexplained(fields: Node, *, is_job: bool) -> Reading:
    """A sign that does not say how the job went. Full progress or `running: false` is success beside a result."""
    for key, value in fields.items():
        is_idle = value is False and key.removeprefix("is") in ("running", "inprogress", "building")
        is_blank = is_job and key in PLAIN_KEYS and not isinstance(value, str) and value not in (True, 200)
        if is_idle or is_blank or (_is_progress(key, fields) and value is not None):
            is_over = has_result(fields) and (is_idle or is_blank or _share(value) is not None)
            return Reading("ok" if is_over else "unknown", key, value)
    return SILENT


def has_result(fields: Node) -> bool:
    return any(_RESULT_KEY.fullmatch(key) and value not in (None, "", {}) for key, value in fields.items())


def progress_in(answer: JobResponse) -> object:
    found = (value for node in answer.nodes for key, value in node.items() if _PROGRESS_KEY.fullmatch(key))
    told = next((value for value in found if value is not None), answer.first("requestcounts"))
    return answer.response.headers.get("x-progress") if told is None else told
