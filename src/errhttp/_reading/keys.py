"""Map the keys of an error body to the roles that their values play."""

from __future__ import annotations

import enum
import functools
import itertools
import re
from collections.abc import Iterable

from .names import fold

# The kind of value that a key holds. `Facts` has a `_visit_<name>` method for each role except `PARAM`.
#
# TYPE is a code that may be part of a URL or follow a namespace.
# NAME is a code if it is spelled like one, and otherwise the ID of some resource.
# DETAIL is a message, or a complete error object.
# CONTEXT is extra data, in which `code` or `status` may describe something other than the error.
Role = enum.Enum(
    "Role",
    "CODE TYPE CODE_OR_MESSAGE NAME SUMMARY MESSAGE DETAIL ERROR ERRORS NAMED_FIELDS DETAILS CAUSE CONTEXT RELAYED "
    "PARAM REQUEST_ID RETRYABLE KIND SUGGESTIONS WAIT WAIT_MS RESET HEADERS WINDOW",
)


def _joined(*parts: Iterable[str]) -> list[str]:
    return ["".join(pieces) for pieces in itertools.product(*parts)]


# fmt: off
_ERROR = ("error", "err", "fault", "failure", "exception", "apierror")
_OUTCOME = ("ret", "return", "result", "response", "resp", "rsp", "reply", "reason", "info", "message", "msg", "app",
            "internal")
_TEXT = ("message", "msg", "description", "desc", "text", "string", "info")
_WAIT = ("retryafter", "retrydelay", "retryin", "resetsin", "resetin", "resetafter", "tryagainin", "backoff", "wait",
         "waittime")

# Each row has a role, a rank and folded keys. Among several codes, messages or IDs, the lowest rank is preferred.
_KEYS: list[tuple[Role, int, Iterable[str]]] = [
    (Role.CODE, 1, ["code", "ecode", "errnum", "errornum", "errortag",
                    *_joined(_ERROR, ("code", "codes", "no", "number", "key"))]),
    (Role.CODE_OR_MESSAGE, 2, ["reason", "errorreason", "issue"]),
    (Role.SUMMARY, 2, ["errorsummary"]),
    (Role.CODE, 2, ["errortype", "errorid", "errorslug", "subcode", *_joined(_OUTCOME, ["code"])]),
    (Role.TYPE, 4, ["type"]),
    (Role.CODE, 5, ["status", "statuscode", "httpstatus", "httpcode", "httpstatuscode", "cod", "ret"]),
    (Role.CODE, 6, ["name", "category", "classification", *_joined((*_ERROR, "exc"), ("name", "class", "type"))]),
    (Role.NAME, 3, ["id", "tag", "slug", "label"]),

    (Role.MESSAGE, 0, _joined(_ERROR, _TEXT)),
    (Role.MESSAGE, 1, ["message", "msg", *_joined((*_OUTCOME, "status"), ("message", "msg"))]),
    (Role.MESSAGE, 3, ["description", "desc", "errormessages", "explanation", "statustext", "statusdescription",
                       "statustxt", "responsetext", "resulttext", "replytext", "responsedescription", "resultdesc",
                       *_joined(("long", "user", "developer", "display", "localized", "sub"), ("message", "msg"))]),
    (Role.MESSAGE, 4, ["title"]),
    (Role.MESSAGE, 7, ["text"]),
    (Role.CODE_OR_MESSAGE, 4, ["info"]),
    (Role.CODE_OR_MESSAGE, 7, ["information", "note", "notice"]),
    (Role.DETAIL, 1, ["detail"]),

    (Role.ERROR, 0, ["error", "err", "odata.error", "fault", "baseresp", "responsemetadata", "errorresponse",
                     "apierror", "responsestatus"]),
    (Role.ERRORS, 0, ["errors", "errorlist", "errorarray", "causes", "fieldviolations", "violations", "fielderrors",
                      "issues", "validationerrors", "modelstate", "reasons"]),
    (Role.NAMED_FIELDS, 0, ["invalidparams", "invalidparameters", "invalidfields"]),
    (Role.DETAILS, 0, ["details", "errordetails", "errordetail", "fields", "validation", "validationmessages"]),
    (Role.CAUSE, 0, ["innererror", "extensions", "response", "body", "cause", "rootcause", "causedby", "exception",
                     "innerexception", "messages", "sys", "reply", "return"]),
    (Role.CONTEXT, 0, ["metadata", "meta", "parameters", "data", "debug", "result"]),
    (Role.RELAYED, 0, ["raw"]),
    (Role.PARAM, 0, ["param", "parameter", "target", "field"]),

    (Role.REQUEST_ID, 0, ["requestid"]),
    (Role.REQUEST_ID, 1, ["traceid", "fbtraceid", "correlationid", "debugid", "logid", "rayid"]),
    (Role.RETRYABLE, 0, ["retryable", "retriable", "isretryable"]),
    (Role.RETRYABLE, 1, ["istransient"]),
    (Role.KIND, 0, ["errorkind"]),
    (Role.KIND, 1, ["kind"]),
    (Role.SUGGESTIONS, 0, ["suggestions", "suggestion"]),
    (Role.WAIT, 0, ["quotaresetdelay", "estimatedtime", *_joined(_WAIT, ("", "seconds", "secs", "sec", "inseconds"))]),
    (Role.WAIT_MS, 0, _joined(_WAIT, ("ms", "millis", "milliseconds", "inms"))),
    (Role.RESET, 0, ["resetsat", "resetat", "resettime", "retryat", "quotaresettimestamp", "interval"]),
    (Role.HEADERS, 0, ["headers"]),
    (Role.WINDOW, 0, ["quotaid", "quotalimit", "policyname", "violatedpolicies", "window", "period", "limittype"]),
]
# fmt: on
_ROLES = {fold(key): (role, rank) for role, rank, keys in reversed(_KEYS) for key in keys}
# Patterns for keys too varied to list, such as `serviceErrorCode`, `msg_cd` and `friendlyMessage`.
_BY_PATTERN = (
    (r".*(?:err|fault|msg).*(?:code|cd)\d?", Role.CODE, 4),
    (r".*(?:message|msg)\d?", Role.MESSAGE, 4),
)


def role_of(key: str) -> tuple[Role | None, int]:
    """Return a key's role and rank. A namespace prefix, as in `o:errorCode`, is ignored."""
    return _role_of(key[-100:])


@functools.lru_cache(maxsize=1024)
def _role_of(key: str) -> tuple[Role | None, int]:
    if key.lower() == "__type":  # Folding would make this AWS key the same as `type`.
        return Role.TYPE, 0
    name = fold(key.rpartition(":")[2])
    by_pattern = ((role, rank) for pattern, role, rank in _BY_PATTERN if re.fullmatch(pattern, name[-40:]))
    return _ROLES.get(name) or next(by_pattern, (None, 0))
