"""Translate the words that APIs use for a job's state into a `State`."""

from __future__ import annotations

from typing import Literal

from .._reading.names import fold, words

# When the fields of a response disagree, the state that is listed first wins.
State = Literal[
    "failed",
    "running",
    "halted",  # stopped without success: a failure, unless the caller passed `until`, which then decides
    "unknown",  # there is a state field, but its value is not understood
    "succeeded",
    "ok",  # a success that may refer to the request and not to the job, as in `{"status": "ok"}`
    "absent",  # nothing indicates a job
]

# A pattern for the nouns by which APIs refer to a job.
JOB = (
    "(?:job|task|run|operation|execution|export|import|batch|build|deploy|deployment|workflow|pipeline|query|statement"
    "|transcription|transcode|prediction|generation|render|conversion|crawl|scan|training|processing|provisioning)"
)

_WORDS: dict[State, str] = {
    "running": """
        aborting accepted analysing analyzing assigned awaiting booting building busy calculating canceling
        cancelling cleanup collecting compiling completing computing configuring converting copying crawling created
        creating deferred delayed deleting deploying dequeued dispatched downloading dreaming encoding enqueued
        evaluating executing exporting extracting fetching finalizing finishing generating importing indexing
        ingesting init initialized initializing initiated inprocess inprogress inqueue installing launching loading
        migrating new ongoing parsing pending planned planning preparing preprocessing postprocessing processing
        progress provisioning publishing queue queued queueing queuing received rendering requested restarting
        restoring resuming retry retrying runnable running saving scanning scheduled scheduling scraping staging
        started starting stopping submitted submitting syncing terminating throttled timingout training
        transcoding transcribing transferring translating unfinished unprocessed unstarted updating uploadcomplete
        uploading validating verifying wait waiting working""",
    "succeeded": """
        available built complete completed deployed done ended finished fulfilled generated online passed processed
        published ready rendered succeed succeeded successful transcribed""",
    "ok": "ok success",
    "failed": """
        abandoned aborted canceled cancelled crashed error errored expired fail failed failure fatal faulted killed
        rejected revoked terminated timedout timeout""",
    "halted": """
        cancel dead denied discarded errors exception exceptions failures incomplete interrupted invalid moderated
        reverted rollback rolledback skipped stopped unstable unsuccessful""",
}
_STATES = {word: state for state, listed in _WORDS.items() for word in listed.split()}

# The states of ordinary records. For a job they are ambiguous: "active" means running in one API, and ready in another.
_RECORD_STATES = """
    active approved archived away banned blocked captured closed confirmed connected delivered deleted deprecated
    disabled disconnected divorced draft enabled healthy hidden idle inactive instock invited live locked married
    merged normal off offline on open operational outofstock paid pass paused private public refunded resolved sent
    settled shipped single sold stable subscribed suspended trialing unpaid unread unsubscribed up valid verified
    saved updated visible"""
RECORD_STATES = frozenset(_RECORD_STATES.split())

# An envelope uses these words for the outcome of the request itself.
REQUEST_OUTCOMES = ("ok", "success", "error", "fail", "failure", "timeout", "rejected")

_NOT_OVER = frozenset(("progress", "pending", "retrying", "requested", "awaiting", "waiting"))
# Only these may accompany a word for success. Any other word may name a single step, as in `download_complete`.
_FILLERS = """
    job task run operation execution execute assembly processing deployment create update delete import export is
    has been was the successfully with warning warnings"""
_BESIDE_SUCCESS = frozenset(_FILLERS.split())
_MOST_PARTS = 8


def exact_state_of(word: str) -> State:
    return _STATES.get(fold(word), "unknown")


def state_of(word: str) -> State:
    """Read a state that may have several words, ignoring any prefix such as `JOB_STATE_`."""
    parts = words(word)
    start = max((at + 1 for at, part in enumerate(parts[:-1]) if part in ("state", "status")), default=0)
    parts = parts[start:]
    if (whole := exact_state_of("".join(parts))) != "unknown" or len(parts) > _MOST_PARTS:
        return whole
    # Inside a longer phrase, such as "New York" or "created yesterday", these two words do not mean "running".
    states = {_STATES.get(part) for part in parts if part not in ("new", "created")}
    states.add(_STATES.get("".join(parts[-2:])))
    has_success = bool(states & {"succeeded", "ok"})
    if {"not", "no", "without"} & set(parts):
        return "running" if "not" in parts and (has_success or "running" in states) else "unknown"
    if _NOT_OVER & set(parts):
        return "running"
    if "failed" in states:
        return "failed"
    if "halted" in states or (has_success and parts[0].startswith("partial")):
        return "halted"
    if has_success:
        is_whole = all(part in _BESIDE_SUCCESS or _STATES.get(part) in ("succeeded", "ok") for part in parts)
        return "succeeded" if is_whole else "unknown"
    return "running" if "running" in states else "unknown"
