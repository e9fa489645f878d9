"""Extract the codes, messages, waits and invalid fields from a parsed error body.

`keys.role_of` gives each key a role, and `Facts` walks the body and calls the `_visit_<role>` method for each value. A
body often has several candidates for its code or message, so each gets a rank, and the lowest rank is preferred. This
module only finds the values. `_classifying` decides what they mean.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from .._errors.records import Field, dotted
from .._errors.text import one_line
from . import waits
from .documents import load_json
from .keys import Role, role_of
from .names import fold, folded, is_code, is_name, is_status, member

Node = dict[str, Any]

_MAX_DEPTH = 6
_MAX_ITEMS = 20
_MAX_OBJECTS = 300
_NOT_CODES = {"error", "fail", "failed", "failure", "exception", "notok", "none", "null", "ok", "success"}
_NOT_CODES |= {"about:blank", "error.list", "errorresponse"}
_RECORD_KEYS = frozenset(
    ("code", "type", "status", "name", "id", "tag", "slug", "label", "category", "reason", "kind", "title", "interval")
) | {"description", "target", "body", "response", "info", "note", "messages"}
_ERROR_ROLES = (Role.ERROR, Role.ERRORS, Role.NAMED_FIELDS, Role.DETAIL)
_WHOLE_CALL_KEYS = ("source", "domain", "errorcode")  # In JSON:API, Google and Salesforce errors respectively.
_LAST_RANK = 8  # The rank of a value that is used only if there is nothing better.


class Facts:
    """The values found in one body. Pass `validating` if the status is one that validation errors use."""

    def __init__(self, document: object, headers: Mapping[str, str], validating: bool = False) -> None:
        self.headers = headers
        self.codes: list[tuple[int, str]] = []  # Pairs of rank and code, the most specific first.
        self.status: int | None = None
        self.retryable: bool | None = None
        self.kind: str | None = None
        self.wait: float | None = None
        self.reset: float | None = None
        self.fields: list[Field] = []
        self.suggestions: list[str] = []
        self.windows: list[str] = []  # Names of the limits that were hit, such as "RequestsPerDay".
        self.envelopes: list[Node] = []  # The root object, followed by the error objects inside it.
        self._validating = validating
        self._objects = 0
        self._messages: list[tuple[int, str]] = []
        self._request_ids: list[tuple[int, str]] = []
        self._read_root(document)
        # Record whether the body has a list of invalid fields, before adding any field that an error merely names.
        self.lists_fields = any(item.loc for item in self.fields)
        for node in filter(_names_field, self.envelopes):
            self.fields += [item for item in _fields_in_item(node) if item not in self.fields[:_MAX_FIELDS]]
        self.codes, self._messages, self._request_ids = map(_by_rank, (self.codes, self._messages, self._request_ids))
        self.texts = [text for _, text in self._messages]  # Every candidate for the message, the best first.
        self.message = self.texts[0] if self.texts else ""
        self.request_id = self._request_ids[0][1] if self._request_ids else None

    def _read_root(self, document: object) -> None:
        root = document[0] if isinstance(document, list) and len(document) == 1 else document
        if not isinstance(root, dict):
            return self._visit_error(document, 0, 0) if isinstance(document, list | str) else None
        self.envelopes.append(root)
        if self._validating and _is_field_map(root) and not _is_wrapper(root):
            self._read_map(root)
        elif root is document or not folded(root).keys().isdisjoint(("errors", "timestamp")):
            self._read(root, 0)
        else:
            self._visit_error(document, 0, 0)
        if not (self._messages or self.fields):
            self._read_unknown_keys(root)
        return None

    def _read_unknown_keys(self, root: Node) -> None:
        """Look under keys with no role for a single wrapper object, whose key is often the code, or one sentence."""
        unknown = {key: value for key, value in root.items() if role_of(key)[0] is None and key != "hint"}
        if (_is_wrapper(root) or _holds_error(root)) and unknown:
            ((key, inner),) = unknown.items()
            self._read_envelope(inner, 1)
            self._visit_code(key, _LAST_RANK, 0)
        sentences = [value for value in unknown.values() if isinstance(value, str) and " " in value.strip()]
        if len(sentences) == 1 and len(unknown) <= 2:
            self._visit_message(sentences[0], _LAST_RANK, 0)

    def _read(self, node: Node, depth: int) -> None:
        self._objects += 1
        if depth > _MAX_DEPTH or self._objects > _MAX_OBJECTS:
            return
        for key, value in node.items():
            role, rank = role_of(key)
            if value is not None and role is not None and role is not Role.PARAM:
                getattr(self, f"_visit_{role.name.lower()}")(value, rank, depth)

    def _read_envelope(self, node: Node, depth: int) -> None:
        if depth < 3:
            self.envelopes.append(node)
        self._read_number(member(node, "number"), depth)
        self._read(node, depth)

    def _read_number(self, value: object, depth: int) -> None:
        """Accept a value as a code only if it is a short number. This is for keys where a word could mean anything."""
        if type(value) in (str, int) and re.fullmatch(r"\d{1,8}", str(value)):
            self._visit_code(value, _LAST_RANK, depth)

    def _read_map(self, node: Node) -> None:
        self.fields += itertools.islice(_fields_in_map(node), _MAX_FIELDS)

    # `_read` finds these methods by the role's name. Each takes a value, its key's rank and its object's depth.

    def _visit_code(self, value: object, rank: int, depth: int) -> None:
        if type(value) is int and abs(value) < 1e18:
            value = str(value)
        if not isinstance(value, str):
            for text in _strings(value):
                self._visit_code(text, rank, depth)
            return self._visit_cause(value, rank, depth)
        if is_status(value):
            self.status = self.status or int(value)
        if not is_code(value):
            self._visit_message(value, _LAST_RANK, depth)
        elif value.lower() not in _NOT_CODES:
            self.codes.append((rank * 10 + depth, value))
        return None

    def _visit_type(self, value: object, rank: int, depth: int) -> None:
        # A link to the HTTP specification only repeats the status.
        if isinstance(value, str) and "rfc" not in value and "google.rpc" not in value:
            self._visit_code(value.rpartition("#")[2] if rank == 0 else value, rank, depth)

    def _visit_name(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, str) and (is_name(value) or (value.isalpha() and value.islower())):
            self._visit_code(value, rank if is_name(value) else _LAST_RANK, depth)

    def _visit_code_or_message(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, str) and not is_code(value):
            self._visit_message(value, max(rank, 3), depth)
        else:
            self._visit_code(value, rank, depth)

    def _visit_summary(self, value: object, rank: int, depth: int) -> None:
        """Read an error summary, which is a slash-separated path of codes for Dropbox and a sentence for Okta."""
        if isinstance(value, str):
            for part in [value] if " " in value else reversed(value.split("/", 5)):
                self._visit_code_or_message(part if " " in value else part.strip("."), rank, depth)

    def _visit_message(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, dict) and isinstance(text := member(value, "value"), str):  # OData
            value = text
        if not isinstance(value, str):
            self._visit_errors(value, rank, depth)
        elif value.strip() and not self._visit_relayed(value, rank, depth):
            is_only_a_code = is_name(value) or value.lower() in _NOT_CODES
            self._messages.append(((max(rank, 6) if is_only_a_code else rank) * 10 + depth, value))
            if is_name(value):
                self._visit_code(value, _LAST_RANK, depth)

    def _visit_relayed(self, value: object, rank: int, depth: int) -> bool:
        """Read an upstream error that a gateway has embedded as a JSON string, and return whether there was one."""
        if not isinstance(value, str) or '{"' not in value:
            return False
        start = re.match(r"(?:[\w.: ]{0,120}(?:Exception|Error) - b?'?)?(?=\[?\{)", value)
        inner = load_json(value[start.end() :]) if start else None
        self._visit_cause(inner, rank, depth)
        return bool(inner and self._messages)

    def _visit_error(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, list):
            self._visit_errors(value, rank, depth)
        elif not isinstance(value, dict):
            is_word = not isinstance(value, str) or is_code(value)
            self._visit_code(value if is_word else None, 3, depth)
            self._visit_message(value, 5 if is_word else 2, depth)
        elif self._validating and _is_field_map(value):
            self._read_map(value)
        else:
            self._read_envelope(value, depth + 1)

    def _visit_detail(self, value: object, rank: int, depth: int) -> None:
        (self._visit_message if isinstance(value, str) else self._visit_error)(value, rank, depth)

    def _visit_errors(self, value: object, rank: int, depth: int, named: bool = False) -> None:
        """Read a list of errors, some of which may be about fields, or a map from field names to problems."""
        if isinstance(value, dict):
            code = member(value, "code")
            has_code = type(code) is int or (isinstance(code, str) and is_code(code))
            if has_code or folded(value).keys() <= {"error", "detail"} or "errorcode" in folded(value):
                self._read_envelope(value, depth + 1)
            else:
                self._read_map(value)
        elif isinstance(value, str):
            self._visit_message(value, 3, depth)
        elif isinstance(value, list):
            texts = [item for item in value[:_MAX_ITEMS] if isinstance(item, str) and item.lower() != "error"]
            self._visit_message("; ".join(texts), 3, depth)
            for item in value[:_MAX_FIELDS]:
                if isinstance(item, dict) and self._objects <= _MAX_OBJECTS:
                    self._read_item(item, depth, named)
                elif isinstance(item, list) and item is value[0]:  # The form is [code, message, field].
                    for text in _strings(item)[:2]:
                        self._visit_code_or_message(text, 3, depth)

    def _visit_named_fields(self, value: object, rank: int, depth: int) -> None:
        self._visit_errors(value, rank, depth, named=True)

    def _read_item(self, item: Node, depth: int, named: bool) -> None:
        type_ = member(item, "@type")
        if isinstance(type_, str):  # This is one of Google's typed error details.
            self._visit_code(member(item, "reason") if type_.endswith("ErrorInfo") else None, 0, depth)
            return self._read(item, depth + 1)
        found = _fields_in_item(item, named=named)
        self.fields += found[: _MAX_FIELDS - len(self.fields)]
        # Skip a field's code and message: they may quote the user's input, and do not describe the call as a whole.
        is_about_a_field = found and self._validating and folded(item).keys().isdisjoint(_WHOLE_CALL_KEYS)
        self._read_number(member(item, "code" if is_about_a_field else "number"), depth + 1)
        return self._read({} if is_about_a_field else item, depth + 1)

    def _visit_details(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, dict) and not (self._validating and _is_field_map(value)):
            self._visit_context(value, rank, depth)
        else:
            self._visit_errors(value, rank, depth)

    def _visit_cause(self, value: object, rank: int, depth: int) -> None:
        for item in value[:_MAX_ITEMS] if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                self._read(item, depth + 1)

    def _visit_context(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, dict):
            is_error = "errortype" in folded(value) or {"code", "message"} == folded(value).keys()
            self._read(
                {key: item for key, item in value.items() if is_error or fold(key) not in _RECORD_KEYS}, depth + 1
            )
        elif isinstance(value, str) and " " in value:
            self._visit_message(value, 5, depth)

    def _visit_request_id(self, value: object, rank: int, depth: int) -> None:
        if type(value) in (str, int) and is_code(str(value)):
            self._request_ids.append((rank, str(value)))

    def _visit_retryable(self, value: object, rank: int, depth: int) -> None:
        # Meta sends `is_transient: false` even for rate limits, so that key counts only when it is true.
        if self.retryable is None and (value is True or (value is False and rank == 0)):
            self.retryable = value

    def _visit_kind(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, str) and value != "Status" and (rank == 0 or self.kind is None):
            self.kind = value

    def _visit_suggestions(self, value: object, rank: int, depth: int) -> None:
        self.suggestions = [*self.suggestions, *_strings(value)][:_MAX_ITEMS]

    def _visit_wait(self, value: object, rank: int, depth: int) -> None:
        self.wait = waits.longest(self.wait, waits.retry_after(value, self.headers))

    def _visit_wait_ms(self, value: object, rank: int, depth: int) -> None:
        self.wait = waits.longest(self.wait, waits.seconds(value, 0.001))

    def _visit_reset(self, value: object, rank: int, depth: int) -> None:
        if self.reset is None:
            self.reset = waits.until(value, self.headers)

    def _visit_headers(self, value: object, rank: int, depth: int) -> None:
        if isinstance(value, dict):  # OpenRouter copies the upstream response's headers into the body.
            relayed = {key.lower(): str(item) for key, item in value.items() if type(item) in (str, int)}
            self._visit_reset(waits.spent_limit({**self.headers, **relayed})[1], rank, depth)

    def _visit_window(self, value: object, rank: int, depth: int) -> None:
        self.windows += _strings(value)


def _by_rank(candidates: list[tuple[int, str]]) -> list[tuple[int, str]]:
    return sorted(candidates, key=lambda candidate: candidate[0])


def _strings(value: object) -> list[str]:
    return [item for item in (value[:_MAX_ITEMS] if isinstance(value, list) else [value]) if isinstance(item, str)]


def _only_child(node: Node) -> Node:
    """Return the object under the only key, or an empty one if `node` has any other shape."""
    inner = next(iter(node.values()), None)
    return inner if len(node) == 1 and isinstance(inner, dict) else {}


def _is_wrapper(node: Node) -> bool:
    """Whether the only key holds an error, as in OpenStack's `{"itemNotFound": {"code": 404, "message": "..."}}`."""
    return any(role_of(key)[0] is Role.MESSAGE and isinstance(value, str) for key, value in _only_child(node).items())


def _names_field(node: Node) -> bool:
    return any(role_of(key)[0] is Role.PARAM and isinstance(name, str) and is_code(name) for key, name in node.items())


def _holds_error(node: Node) -> bool:
    """Whether the only key holds an object that has a key such as `error` or `errors`."""
    return any(role_of(key)[0] in _ERROR_ROLES for key in _only_child(node))


def _is_field_map(node: Node) -> bool:
    """Whether an object only maps field names to their problems, as Django REST framework's errors do.

    A field may be called `code` or `message`, so the main test is that every value is a list or an object.
    """
    if not all(isinstance(value, list | dict) for value in node.values()):
        return False
    if isinstance(member(node, "message"), dict) or isinstance(member(node, "status"), dict):
        return len(node) > 1  # As the only key, these hold GitLab's fields and CoinGecko's error.
    return not any(role_of(key)[0] in _ERROR_ROLES or fold(key) == "response" for key in node)


# The rest of this module converts each framework's validation problems to `Field` records.
_MAX_FIELDS = 200

_MAX_FIELD_DEPTH = 12
# The keys that can name a field, in order of preference.
_FIELD_NAME_KEYS = (
    *("loc", "field", "fieldname", "pointer", "instancepath", "datapath", "property", "propertypath", "propertyname"),
    *("param", "parameter", "attribute", "attr", "target", "path", "location"),
)
_FIELD_MESSAGE_KEYS = ("msg", "message", "defaultmessage", "detail", "description", "errormessage", "reason", "title")
_FIELD_TYPE_KEYS = ("type", "code", "errorcode", "keyword", "reason")
_ALLOWED_VALUE_KEYS = ("allowedvalues", "options", "enum", "permitted")
_WHOLE_OBJECT_KEYS = ("nonfielderrors", "all", "errors", "fielderrors", "formerrors", "base")


def _first_string(item: dict[str, Any], keys: tuple[str, ...]) -> str | None:
    return next((value for value in map(item.get, keys) if isinstance(value, str) and value), None)


def _split_path(name: str) -> tuple[str | int, ...]:
    """Split a JSON pointer, a JSON path or a dotted name into its parts."""
    name = one_line(name, 300)
    if name.isidentifier():
        return (name,)
    if name.startswith(("/", "#/")):
        parts = [part.replace("~1", "/").replace("~0", "~") for part in name.split("/")[1:]]
    else:
        parts = [part for part in re.split(r"[.\[\]]", name.removeprefix("$.")) if part]
    return tuple(int(part) if part.isdecimal() else part for part in parts)


def _field(loc: tuple[str | int, ...], msg: str, type_: str | None = None, allowed: Any = None) -> Field:
    return Field(".".join(map(str, loc)), loc, one_line(msg), type_, allowed)


def _locations(item: dict[str, Any], named: bool) -> list[tuple[str | int, ...]]:
    source = item.get("source")
    if isinstance(source, dict) and (name := _first_string(folded(source), ("pointer", "parameter", "header"))):
        return [_split_path(name)]
    if "locations" in item or "extensions" in item:
        return []  # GraphQL's `path` is a location in the response, not in the request.
    for key in ("loc", "path", "field"):
        if isinstance(loc := item.get(key), list) and loc and all(type(part) in (str, int) for part in loc):
            return [tuple(one_line(part, 100) if isinstance(part, str) else part for part in loc[:32])]
    if isinstance(names := item.get("fields"), list):
        return [_split_path(name) for name in names[:_MAX_FIELDS] if isinstance(name, str)]
    name = _first_string(item, (*_FIELD_NAME_KEYS, "name", "key") if named else _FIELD_NAME_KEYS)
    return [_split_path(name)] if name and item.get("locationtype") != "header" else []


def _fields_in_item(raw: dict[str, Any], *, named: bool = False) -> list[Field]:
    """Return the fields that one entry of an error list refers to. With `named`, its `name` is a field name."""
    item = {fold(key): value for key, value in raw.items() if value is not None}
    locations = _locations(item, named)
    if not locations:
        return []
    context = item.get("ctx") or item.get("params")
    holders = [item, folded(context) if isinstance(context, dict) else {}]
    allowed = next((v for one in holders for key in _ALLOWED_VALUE_KEYS if isinstance(v := one.get(key), list)), None)
    type_ = _first_string(item, _FIELD_TYPE_KEYS)
    if type_ in ("enum", "literal_error") and isinstance(expected := holders[1].get("expected"), str):
        allowed = allowed or re.findall(r"'([^']*)'", expected[:2000]) or None
    msg = _first_string(item, _FIELD_MESSAGE_KEYS) or type_ or "invalid"
    found = [_field(loc, msg, type_, allowed) for loc in locations]
    if isinstance(item.get("loc"), list):
        return [found[0]._replace(path=one_line(_first_string(item, ("path",)) or dotted(found[0].loc)))]
    return found


def _fields_in_map(node: Any, loc: tuple[str | int, ...] = (), depth: int = 0) -> Iterator[Field]:
    """Yield the fields of a nested map from field names to problems."""
    if depth > _MAX_FIELD_DEPTH:
        return
    if isinstance(node, str):
        yield _field(loc, node)
    elif isinstance(node, list):
        for index, item in enumerate(node[:_MAX_FIELDS]):
            has_message = isinstance(item, dict) and _first_string(folded(item), _FIELD_MESSAGE_KEYS)
            is_problem = isinstance(item, str) or has_message
            yield from _fields_in_map(item, loc if is_problem else (*loc, index), depth + 1)
    elif isinstance(node, dict):
        if loc and (msg := _first_string(folded(node), ("msg", "message", "error"))):
            yield _field(loc, msg, _first_string(folded(node), _FIELD_TYPE_KEYS))
            return
        for key, value in node.items():
            inner_loc = loc if fold(key) in _WHOLE_OBJECT_KEYS else loc + _split_path(key)
            yield from _fields_in_map(value, inner_loc, depth + 1)
