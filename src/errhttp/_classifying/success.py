"""Decide whether a body sent with a success status reports a failure.

Ordinary data also has fields such as `error` or `code`, so `is_error` considers the whole body. The code that polls
jobs already knows what the body describes, and uses only `SUCCESS_FLAGS` and `holds_error`.
"""

from __future__ import annotations

import re

from .._errors.codes import AuthFailed, BillingWall, EntitlementError, RateLimited
from .._providers.lookup import EVERYWHERE
from .._reading.facts import Node
from .._reading.keys import Role, role_of
from .._reading.names import fold, folded, is_name
from .evidence import Evidence
from .wording import read_code

SUCCESS_FLAGS = ("ok", "success", "succeeded", "issuccess", "successful")

_NO_ERROR = frozenset(("", "0", "ok", "none", "null", "false", "no", "success", "noerror", "200"))
_FAILURES = frozenset(("error", "err", "fail", "failed", "failure", "notok", "nok", "ko"))
_NUMBERED = re.compile(r"-?\d+|[A-Z]0*[1-9]\d*")
_SUCCESS_CODE = r"[A-Z]\d+|0*|[12]0*|20\d0*"  # APIs number their successes 0, 1, 200, 1000, 20000, S100 and so on
_ERROR_LINE = re.compile(r"(?i:error|err): \S|ERR(?:OR)?(?:[: ]-?0*[1-9]\d*\b|_[A-Z_]+\s*$)")  # ERR 103, ERROR_NO_KEY
_ERROR_FLAGS = ("haserror", "haserrors", "iserror")
_OUTCOMES = ("status", "result", "stat", "response", "type", "object", "ack", "resultcode", "s")
_PAYLOADS = ("data", "result", "results", "items", "choices", "value", "output", "records")
_IDENTITIES = ("id", "uuid", "sid", "jobid", "taskid", "name", "done", "state", "createdat", "created")
_METADATA = frozenset(("jsonrpc", "object", "timestamp", "time", "ts", "path", "hint", "instance", "version", "paging"))
_METADATA |= {"action", "method", "documentation", "docs", "docurl", "moreinfo", "help", "termsofuse", "links"}
_METADATA |= {"servertime", "requesttime", "debuginfo", "objecttype"}
_WRAPPERS = ("response", "detail", "status", "meta", "header", "result", "messages", "json", "reply", "return")
_NOTICES = frozenset(("information", "info", "note", "notice"))
_TEXT_ROLES = (Role.MESSAGE, Role.DETAIL, Role.CODE_OR_MESSAGE)
_REFUSALS = (RateLimited, BillingWall, EntitlementError, AuthFailed)
_API_TERMS = "REQUESTS, RATE, THROTTLED, LIMIT, QUOTA, CREDIT, CREDENTIAL, TOKEN, PAID_PLAN"
_PROBLEM = "FAILED, INVALID, MISSING, DENIED, THROTTLED, LACKING, OVER, GONE, REACHED"


def is_error(document: object, evidence: Evidence) -> bool:
    """Whether the parsed body of a successful response is an error."""
    facts = evidence.facts
    if isinstance(document, list) and len(document) == 1 and facts.codes:
        document = document[0]
    if isinstance(document, str):
        return _is_plain_error(document, evidence)
    if isinstance(document, list):
        return len(document) == 3 and document[0] == "error" and type(document[1]) is int
    if not isinstance(document, dict):
        return False
    root = _unwrapped(folded(document))
    if (has_failed := _flagged_failure(root)) is not None:
        # A scan may be "not ok" and list findings that look like field errors, but it has other data too.
        return has_failed and bool(facts.message or facts.codes or (facts.fields and _is_bare(root)))
    if isinstance(root.get("baseresp"), dict):
        return holds_error(root["baseresp"])
    if isinstance(root.get("retryable"), bool) and isinstance(root.get("errorcode"), str) and "error" in root:
        return holds_error(root["error"])
    is_rpc = "jsonrpc" in root or root.keys() == {"id", "result", "error"}
    is_record = not is_rpc and any(root.get(key) for key in _IDENTITIES)
    has_payload = not all(_is_empty(root.get(key)) or _is_reason(root, key, evidence) for key in _PAYLOADS)
    return not is_record and not has_payload and (_has_error_key(root, evidence) or _implies_error(root, evidence))


def _flagged_failure(root: Node) -> bool | None:
    """Whether a flag such as `ok` or `has_error` reports a failure, or `None` if the body has no such flag."""
    for keys, failed in ((SUCCESS_FLAGS, "false"), (_ERROR_FLAGS, "true")):
        for key in keys:
            if (flag := str(root.get(key)).lower()) in ("true", "false"):
                return flag == failed
    return None


def _unwrapped(root: Node) -> Node:
    """Remove a wrapper around the outcome, as used by Tencent, FastAPI, GeoNames and SMS APIs that list one message."""
    full = {key: value for key, value in root.items() if value and key not in ("messagecount", "request")}
    if len(full) != 1:
        return root
    ((key, inner),) = full.items()
    inner = inner[0] if key == "messages" and isinstance(inner, list) and len(inner) == 1 else inner
    inner = folded(inner) if isinstance(inner, dict) else {}
    # An object under any other key, such as "job", is data, unless it has an envelope's `error` and `result`.
    if not inner or not (key.endswith(_WRAPPERS) or ("error" in inner and "result" in inner)):
        return root
    return {"code" if name == "value" else name: value for name, value in inner.items()}


def holds_error(value: object, *, any_content: bool = False) -> bool:
    """Whether the value of a field such as `error` is a real error, and not a placeholder like "none" or code 0.

    A list, or an object without a code, must contain an error's text. With `any_content`, it only has to be non-empty.
    """
    if isinstance(value, dict):
        node = folded(value)
        for key in ("code",) if any_content else ("code", "statuscode"):
            if node.get(key) is not None:
                return holds_error(str(node[key]))
        texts = (item for key, item in value.items() if role_of(key)[0] and isinstance(item, str))
        return any(value.values() if any_content else map(holds_error, texts))
    if isinstance(value, list) and value:
        return any_content or (not isinstance(value[0], list) and holds_error(value[0]))
    return value is True or (isinstance(value, str) and fold(value) not in _NO_ERROR)


def _is_empty(value: object) -> bool:
    """Whether a value is empty. That includes the `data` of a failed GraphQL query, whose members are all null."""
    return not value or (isinstance(value, dict) and all(item in (None, [], {}) for item in value.values()))


def _is_reason(root: Node, key: str, evidence: Evidence) -> bool:
    """Whether a payload field, such as `result`, holds a word for failure or the reason for one, and not data."""
    value = root[key]
    if key == "result" and isinstance(value, str) and fold(value) in (*_FAILURES, "false"):
        return True
    is_stated = any(fold(str(root.get(name))) in _FAILURES for name in ("status", "message"))
    return isinstance(value, str) and (is_stated or (root.get("status") == "0" and evidence.wording.has(_PROBLEM)))


def _is_bare(root: Node) -> bool:
    """Whether every non-empty field of the object is one that error bodies have."""
    keys = (key for key, value in root.items() if not _is_empty(value))
    return all(key in _METADATA or key in _OUTCOMES or role_of(key)[0] for key in keys)


def _has_error_key(root: Node, evidence: Evidence) -> bool:
    """Whether the object declares an error by its type, or in a field such as `error` or `errors`."""
    facts = evidence.facts
    is_problem = "title" in root and "type" in root and facts.status is not None
    if (is_problem or "error" in (root.get("type"), root.get("object"))) and facts.message:
        return True
    error = next((root[key] for key in ("error", "err", "fault", "errorresponse") if root.get(key)), None)
    if error is True and facts.message:
        return True
    if holds_error(error) or (type(error) is int and bool(facts.message) and _has_failure_code(root, evidence)):
        is_full_error = "errordescription" in root or (isinstance(error, dict) and bool(facts.codes))
        return _is_bare(root) or _has_known_code(evidence) or is_full_error or _mentions_refusal(evidence)
    if any(isinstance(root.get(key), list | dict) and root[key] for key in ("errors", "errorlist", "errorarray")):
        return (_is_bare(root) and bool(facts.codes or facts.message or facts.fields)) or _mentions_refusal(evidence)
    return False


def _implies_error(root: Node, evidence: Evidence) -> bool:
    """Whether an object without an `error` field reports a failure through its outcome, its code or its message."""
    facts = evidence.facts
    outcomes = {fold(str(root[key])) for key in _OUTCOMES if key in root}
    if not _is_bare(root):
        # Beside other data, "failed" may be the state of a job, so it counts only together with `errors`.
        is_stated = outcomes & {"error", "fail"} or (outcomes & _FAILURES and root.get("errors"))
        has_flag = any(value is True and "error" in key for key, value in root.items())  # such as `is_errored`
        is_stated = is_stated or (has_flag and _has_error_text(root))
        return bool(is_stated and (facts.message or facts.fields)) or _is_refusal(root, evidence)
    if outcomes & {"ok", "success"} or root.get("error") is False:
        return False
    if outcomes & _FAILURES or ("false" in outcomes and facts.message):
        return bool(facts.message or facts.codes)
    if root.get("status") == "0":  # a success to some APIs, and a failure to others
        names = (code.text for code in evidence.codes if is_name(code.text))
        return any(one.has(_PROBLEM) for one in (evidence.wording, *map(read_code, names)))
    numbered = root.get("errcode", root.get("errorcode"))
    if numbered is not None:
        return bool(facts.message) and holds_error(str(numbered))
    # The title, description or text of an ordinary record can be about anything, including errors.
    has_text = any(role_of(key)[0] in _TEXT_ROLES and key not in ("title", "description", "text") for key in root)
    if not facts.message:
        return _has_known_code(evidence) and not root.keys().isdisjoint(_PAYLOADS)
    return bool(facts.status) or (has_text and _message_is_error(root, evidence))


def _has_error_text(root: Node) -> bool:
    return any(role_of(key) == (Role.MESSAGE, 0) and holds_error(value) for key, value in root.items())


def _is_refusal(root: Node, evidence: Evidence) -> bool:
    """Whether the message clearly refuses access, and the body has at most two other simple values, such as a link."""
    extras = [value for key, value in root.items() if not _is_bare({key: value})]
    is_brief = len(extras) <= 2 and not any(isinstance(value, list | dict) for value in extras)
    has_text = any(role_of(key) in ((Role.MESSAGE, 0), (Role.MESSAGE, 1)) for key in root)
    is_marked = _has_failure_code(root, evidence) or any("err" in key or "limit" in key for key in root)
    return is_brief and has_text and is_marked and _mentions_refusal(evidence) and evidence.wording.has(_PROBLEM)


def _message_is_error(root: Node, evidence: Evidence) -> bool:
    mentions_failure = evidence.wording.has(_PROBLEM)
    if _has_known_code(evidence) or (mentions_failure and any(code.meaning for code in evidence.codes)):
        return True
    if _has_error_text(root):
        is_fine = any(code.text in ("0", "200") for code in evidence.codes) or evidence.wording.has("SUCCEEDED")
        return mentions_failure or not evidence.codes or not is_fine
    is_api_refusal = _mentions_refusal(evidence) and evidence.wording.has(_API_TERMS)
    return (is_api_refusal and (mentions_failure or root.keys() <= _NOTICES)) or _has_failure_code(root, evidence)


def _has_known_code(evidence: Evidence) -> bool:
    """Whether a code is listed or is unambiguous. Ordinary records also have codes like "invalid" or "in_progress"."""
    codes = ((code.text, code.meaning) for code in evidence.codes if code.meaning)
    return any(meaning.strength in ("exact", "cap") or EVERYWHERE.meaning(text) for text, meaning in codes)


def _has_failure_code(root: Node, evidence: Evidence) -> bool:
    """Whether a numeric code means failure, judging by the message beside it or by an empty payload field."""
    number = next((code.text for code in evidence.codes if _NUMBERED.fullmatch(code.text)), None)
    if number is None or number in ("0", "200") or evidence.wording.has("SUCCEEDED") or not evidence.rules.phrases:
        return False
    is_left_empty = not root.keys().isdisjoint(_PAYLOADS) and not re.fullmatch(_SUCCESS_CODE, number)
    return is_left_empty or evidence.wording.has(_PROBLEM) or evidence.wording.meaning(None) is not None


def _mentions_refusal(evidence: Evidence) -> bool:
    """Whether the message describes a rate limit, or a problem with billing, entitlement or authentication."""
    meaning = evidence.wording.meaning(None)
    return meaning is not None and issubclass(meaning.error, _REFUSALS)


def _is_plain_error(text: str, evidence: Evidence) -> bool:
    if len(text) > 300 or "\n" in text.strip():
        return False
    return bool(_ERROR_LINE.match(text)) or (_mentions_refusal(evidence) and evidence.wording.has(_PROBLEM))
