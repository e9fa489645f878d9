"""Find the secrets in a request, and replace them with `[hidden]` in text and data.

Credentials are recognised by the name of the header, query parameter or body field that holds them. A query value that
looks like a key is a possible secret under any name. Servers often echo a secret in encoded form, so those forms are
matched too.
"""

from __future__ import annotations

import base64
import contextlib
import functools
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, unquote, unquote_plus

from .text import CUT, MESSAGE_LIMIT

HIDDEN = "[hidden]"

_LONG = 12  # a shorter secret may be part of an ordinary word, so it is matched only as a whole word
_MAX_DEPTH = 32
_WORD = re.compile(r"[A-Za-z0-9]+")
_NOT_WORD = re.compile(r"%\w{0,2}|\\u\w{0,4}|\\[nrt]|[^A-Za-z0-9]")
_SPACE = r"(?:[\s+]|(?i:%(?:25)?(?:20|0[9ad]))|\\{1,2}[nrt])+"
_AT_WORD_START = r"(?:(?<![A-Za-z0-9])|(?<=%[0-9A-Fa-f]{2})|(?<=\\[nrt])|(?<=\\u[0-9A-Fa-f]{4}))"
_IN_QUERY = r"(?:(?<=[?&])|(?<=%3[Ff]|%26)|(?<=&amp;)|(?<=\\u0026))"
_ENTITIES = {"&": "amp", "<": "lt", ">": "gt", '"': "quot", "'": "apos"}


@dataclass(frozen=True, repr=False)
class Secrets:
    """The strings to hide.

    Attributes:
        credentials: The values that are known to be secret.
        others: The values that may be secret, such as a query value that looks like a key.
        query: The `name=value` pairs of the query. They are hidden only inside a URL that the server echoes.
    """

    credentials: frozenset[str] = frozenset()
    others: frozenset[str] = frozenset()
    query: frozenset[str] = frozenset()

    @classmethod
    def of(cls, credentials: Iterable[str], others: Iterable[str] = (), query: Iterable[str] = ()) -> Secrets:
        return cls(_long_enough(credentials), _long_enough(others), _long_enough(query))

    def __or__(self, more: Secrets) -> Secrets:
        return Secrets(self.credentials | more.credentials, self.others | more.others, self.query | more.query)

    def __bool__(self) -> bool:
        return bool(self.credentials or self.others or self.query)

    def only_credentials(self, such_that: Callable[[str], object] = bool) -> Secrets:
        return Secrets(frozenset(filter(such_that, self.credentials)))

    @functools.cached_property
    def _longest_first(self) -> list[tuple[str, str]]:
        """Pair each secret with a substring that no encoding changes. Searching for it first avoids most regexes."""
        secrets = sorted(self.credentials | self.others | self.query, key=lambda secret: (-len(secret), secret))
        return [(secret, max(_WORD.findall(secret), key=len, default="")) for secret in secrets]

    def text(self, text: str, *, shortest: int = 0) -> str:
        """Return `text` with each secret of at least `shortest` characters hidden."""
        for secret, word in self._longest_first:
            if len(secret) >= shortest and word in text:
                where = "" if secret in self.credentials or secret in self.others else _IN_QUERY
                text = re.sub(where + _secret_pattern(secret), HIDDEN, text)
        if text.endswith(CUT) and len(text) <= MESSAGE_LIMIT * 2:
            for secret in self.credentials | self.others:
                text = _hide_truncated(secret, text)
        return text

    def name(self, name: str) -> str:
        """Hide only long secrets in a key or path, so that the password "password" does not rename that field."""
        return self.text(name, shortest=_LONG)

    def data(self, value: Any, *, as_json: bool = False, depth: int = 0) -> Any:
        """Return a redacted copy of `value` with limited depth. With `as_json`, the copy is valid as strict JSON."""
        if isinstance(value, str):
            return self.text(value)
        if depth > _MAX_DEPTH:
            return CUT
        inner = functools.partial(self.data, as_json=as_json, depth=depth + 1)
        if isinstance(value, Mapping):
            return {
                self.name(str(key)) if as_json or type(key) is str else key: inner(item) for key, item in value.items()
            }
        if isinstance(value, list) or (as_json and isinstance(value, tuple | set | frozenset)):
            return [inner(item) for item in value]
        if type(value) is tuple:
            return tuple(inner(item) for item in value)
        if not as_json or value is None or isinstance(value, int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        return self.text(str(value))


def _long_enough(secrets: Iterable[str]) -> frozenset[str]:
    # A message may keep only some lines of a secret such as a private key, so each long line is a secret too.
    whole = set(secrets)
    lines = {line for secret in whole for line in secret.splitlines() if len(line) >= _KEY_LENGTH}
    return frozenset(secret for secret in map(str.strip, whole | lines) if len(secret) > 2 and secret not in HIDDEN)


def _secret_pattern(secret: str) -> str:
    """Return a pattern that matches the secret as written, URL-encoded, or escaped for JSON or HTML."""
    pattern = re.sub(r"\s+|[^A-Za-z0-9]", lambda found: _char_pattern(found[0]), secret)
    return pattern if len(secret) >= _LONG else f"{_AT_WORD_START}{pattern}(?![A-Za-z0-9])"


def _char_pattern(char: str) -> str:
    if char.isspace():
        return f"(?:{_SPACE}|{re.escape(char)})"
    in_url = "".join(f"%(?:25)?{byte:02x}" for byte in char.encode(errors="replace"))
    in_json = "".join(rf"\\{{1,2}}u{unit}" for unit in char.encode("utf-16-be", "replace").hex(" ", 2).split())
    in_html = f"&(?:#0*{ord(char)}|#x0*{ord(char):x}|{_ENTITIES.get(char, '#')});"
    return rf"(?:(?i:{in_url}|{in_json}|{in_html})|\\{{0,3}}{re.escape(char)})"


def _hide_truncated(secret: str, text: str) -> str:
    """Hide the end of a truncated text if it is the first part of `secret`."""
    letters = _NOT_WORD.sub("", secret)
    first = _WORD.search(secret)
    for found in re.finditer(first[0][:4], text) if first else ():
        rest = _NOT_WORD.sub("", text[found.start() :])
        if len(rest) >= 4 and letters.startswith(rest):
            return text[: found.start()] + HIDDEN + CUT
    return text


# The next four patterns are matched against a name that has been converted to `snake_case`.
_CREDENTIAL_NAME = re.compile(
    r"auth(?!or(?!i[sz]ation))|cookie|credential|jwt|passw|pwd|secret|sess(ion|id)|token|sig(nature)?$|key$|^app_?id$"
    r"|(^|_)(pass(code|phrase)?|pw|otp|bearer|hmac)$"
)
# These names match the pattern above, but hold data: `page_token`, `job_key`, `max_tokens`, `auth_type`.
_DATA_NAME = re.compile(
    r"(^|_)(next)?(page|pagination|next|prev|previous|continuation|continue|cursor|skip|sync|delta)_?(token|key)$"
    r"|(^|_)(job|task|run|operation|batch|report|object|file|cache|row|sort|partition)_?key$"
    r"|idempotency|tokens$|(type|hint|method|mode|ur[il]|limit|_count|timeout|provider|izer)$|^include_"
)
# A query parameter with such a name holds data on some APIs and a credential on others, so its value decides.
_AMBIGUOUS_NAME = re.compile(r"(key|code|^sid|^app_?id|session_?id|^[as]?k|licen[cs]e|access|creds?)$")
# These names look ambiguous, but always mean a credential.
_CERTAIN_NAME = re.compile(
    r"^key$|(api|access|secret|private|app|licen[cs]e|auth|subscription|consumer|client|user|session|master|admin"
    r"|account|service|dev|developer|security)_?key$|(access|secret|auth|authorization|pass)_?code$"
)
_USER_NAME = re.compile(r"(?i)(user|user[_-]?name|login|email)$")  # such as `X-Auth-User`
_STANDARD_USERS = ("default", "admin", "root", "guest", "anonymous")
# Many providers mark their keys with a prefix, so that a leaked one can be recognised. "eyJ" begins a JWT.
_MARKED_KEY = re.compile(r"(sk[-_]|[sr]k_live_|gh[opsu]_|github_pat_|glpat-|xox[a-z]-|AIza|eyJ[\w-]+\.eyJ)[\w.-]{16,}")
# A body can have any field names, so the test is stricter there: the name must end in one of these.
_BODY_NAME = re.compile(
    r"(secret|passw(or)?d|pwd|passphrase|token|credentials?|assertion|verifier|jwt|authorization|signature"
    r"|(?<![a-z])(auth|pass|otp|pin|cv[cv])|(api|access|secret|private|app|licen[cs]e|auth)[_-]?keys?)$"
)
_MAYBE_SECRET = ("key", "code")  # a field whose name ends in one of these is secret if its value looks random
_KEY_LENGTH = 16  # a shorter value is not taken for a key by its looks alone
_TIMESTAMP = re.compile(r"\d{4}-?\d\d-?\d\dT[\d:.]{4,18}Z?")
_ORDINARY = re.compile(r"\d+|[A-Za-z][a-z]+(?:[A-Z][a-z]+)+")  # a number, or words in camel case
_IDENTIFIER = re.compile(r"[A-Z]{0,5}[a-z]{3,}(?:[A-Z][a-z]{3,})+[A-Z]?\d{0,2}")  # such as `shippingAddressLine1`
_UUID = re.compile(r"(?i)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# A change between letters and digits, or a capital letter that does not begin a word. Generated values have many.
_SWITCH = re.compile(r"[A-Za-z](?=\d)|\d(?=[A-Za-z])|[a-z](?=[A-Z](?![a-z]{2}))")
_TOKEN = re.compile(r"[\w+=-]{16,}")
_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_JSON_FIELD = re.compile(rf'"([\w.-]{{1,64}})"\s*:\s*(?:\[\s*)?({_STRING}(?:\s*,\s*{_STRING}(?!\s*:))*)')
_URL = re.compile(r"(?s)([^:/?#]+://)?(?:([^/?#]*)@)?([^?#]*)(?:\?([^#]*))?")
# Telegram, Slack and Discord put the credential in the path.
_PATH_CREDENTIAL = re.compile(r"(?:/bot\d+:|hooks\.slack\.com/services/|/api/webhooks/\d+/)([^?#]+?)(?=/[a-z]\w*$|$)")
# These limit the time spent on creating an error, however large the request body is.
_BODY_END = 128 * 1024
_MAX_BODY_SECRETS = 64
_LONGEST_SECRET = 8192


@functools.lru_cache(maxsize=256)
def _snake_case(name: str) -> str:
    return "_".join(_WORD.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unquote(name)))).lower()


@functools.lru_cache(maxsize=256)
def is_credential(name: str) -> bool:
    """Whether a header or query parameter of this name is likely to hold a credential."""
    name = _snake_case(name)
    return _CREDENTIAL_NAME.search(name) is not None and not _DATA_NAME.search(name)


def _is_credential_param(name: str, value: str) -> bool:
    name = _snake_case(name)
    if _CERTAIN_NAME.search(name) or _MARKED_KEY.fullmatch(value):
        return True
    if _AMBIGUOUS_NAME.search(name):
        # A short mix of letters and digits is enough, except in a code, which may be a postcode or a coupon.
        return not _DATA_NAME.search(name) and _is_opaque(value, _KEY_LENGTH if name.endswith("code") else 6)
    return is_credential(name)


def _is_opaque(value: str, length: int = _KEY_LENGTH) -> bool:
    """Whether a value has at least `length` characters and looks generated, unlike words, dates and numbers."""
    if _UUID.fullmatch(value):
        return True
    value = _TIMESTAMP.sub("", value[:_LONGEST_SECRET])
    for run in _WORD.findall(value):
        if len(run) >= (length + 8 if run.isalpha() else length) and not _ORDINARY.fullmatch(run):
            return True
    return len(value) >= length and len(_SWITCH.findall(value)) >= max(4, len(value) / 5)


def _split(url: object) -> tuple[str, str, str, list[str]]:
    match = _URL.match(str(url))
    assert match is not None, "every part of the pattern is optional"
    scheme, userinfo, place, query = match.groups("")
    return scheme, userinfo, place, [pair for pair in query.split("&") if pair]


def public_url(url: object) -> str:
    """Return the URL without its user info, its query, or a credential in its path."""
    scheme, _, place, _ = _split(url)
    return scheme + _PATH_CREDENTIAL.sub(lambda found: found[0].replace(found[1], "hidden"), place)


def credential_params(url: object) -> list[str]:
    """Return the URL's `name=value` pairs that hold credentials, without decoding them."""
    params = [(pair, *pair.partition("=")[::2]) for pair in _split(url)[3]]
    has_user = any(name == "u" for _, name, _ in params)  # InfluxDB and others take `u=user&p=password`
    return [
        pair for pair, name, value in params if _is_credential_param(name, unquote(value)) or (has_user and name == "p")
    ]


def without_params(url: object, unwanted: list[str]) -> str:
    """Return the URL without its user info and these `name=value` pairs."""
    scheme, _, place, pairs = _split(url)
    query = "&".join(pair for pair in pairs if pair not in unwanted)
    return scheme + place + ("?" + query if query else "")


def resumable_url(url: object) -> dict[str, str]:
    """Return what a stored wait keeps of its URL: the URL without credentials, and the names of those left out."""
    private = credential_params(url)
    return {"url": without_params(url, private), "omitted": "&".join(pair.partition("=")[0] for pair in private)}


def without_credentials(url: str, secrets: Secrets) -> str:
    """Remove the user info and the parameters that hold these credentials, so the URL can still be polled."""
    hidden = secrets.only_credentials()
    _, userinfo, _, pairs = _split(url)
    unwanted = [pair for pair in pairs if hidden.text(pair) != pair]
    return without_params(url, unwanted) if userinfo or unwanted else url


def secrets_in_url(url: object) -> Secrets:
    pairs = _split(url)[3]
    credentials, others = set(_url_credentials(url)), set(credential_params(url))
    for pair in pairs:
        name, _, value = pair.partition("=")
        value = unquote_plus(value or name)
        if "://" in value:  # a callback URL, or a connection string
            credentials.update(_url_credentials(value))
        if len(value) >= 6 and is_credential(name) and not _USER_NAME.search(name):
            others.add(value)
        # Under a name that does not suggest a credential, a UUID is nearly always an id.
        parts = (part for part in (value, *_TOKEN.findall(value)) if not _IDENTIFIER.fullmatch(part))
        others.update(part for part in parts if _is_opaque(_UUID.sub("", part)))
    return Secrets.of(credentials, others, [unquote_plus(pair) for pair in pairs if pair.partition("=")[2]])


def _url_credentials(url: object) -> Iterator[str]:
    _, userinfo, place, _ = _split(url)
    yield from _login_secrets(unquote(userinfo))
    yield from map(unquote, _PATH_CREDENTIAL.findall(place))
    for name, _, value in (pair.partition("=") for pair in credential_params(url)):
        yield from () if _USER_NAME.search(name) else (value, unquote_plus(value))


def _login_secrets(login: str) -> Iterator[str]:
    """Yield the secret parts of `user:password`."""
    user, _, password = login.partition(":")
    # Many APIs take their key as the user name, with a password that is empty or a placeholder such as "X".
    has_password = password.lower() not in ("", "x", "x-oauth-basic", "api_token")
    if _is_opaque(user) or not (has_password or user in _STANDARD_USERS):
        yield user
    if password:
        yield from (password, login)


def secrets_in(request: object) -> Secrets:
    """Find the secrets in an httpx or httpx2 request, or in any object that a user set as an error's `request`."""
    headers = getattr(request, "headers", None)
    credentials = set(itertools.islice(_body_secrets(request), _MAX_BODY_SECRETS))
    for name, value in headers.items() if isinstance(headers, Mapping) else ():
        if (is_credential(str(name)) and not _USER_NAME.search(name)) or _MARKED_KEY.fullmatch(str(value)):
            credentials.update(_header_secrets(name.lower(), str(value)))
    return secrets_in_url(getattr(request, "url", "")) | Secrets.of(credentials)


def _header_secrets(name: str, value: str) -> Iterator[str]:
    scheme, _, token = value.strip().partition(" ")
    if not token or not name.endswith("authorization"):
        yield value
    if name == "cookie":
        yield from (unquote(found.strip('"')) for found in re.findall(r"=([^;]{6,})", value))
        return
    yield token
    yield from (part for key, part in re.findall(r'\b(\w+)="?([^\s",]{6,})', token) if is_credential(key))
    if scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            yield from _login_secrets(base64.b64decode(token).decode())


def _body_secrets(request: object) -> Iterator[str]:
    for name, value in _body_fields(request):
        if _is_secret_field(name) or (name.lower().endswith(_MAYBE_SECRET) and _is_opaque(value)):
            yield value[:_LONGEST_SECRET]


@functools.lru_cache(maxsize=256)
def _is_secret_field(name: str) -> bool:
    name = _snake_case(name)
    return bool(_BODY_NAME.search(name)) and not _DATA_NAME.search(name)


def _body_fields(request: object) -> Iterator[tuple[str, str]]:
    """Yield the text fields of a JSON, form or multipart body. Only the start and end of a large body are read."""
    stream = getattr(request, "stream", None)
    for inner in (stream, *getattr(stream, "__dict__", {}).values()):  # errhttp wraps a body that it may resend
        parts = getattr(inner, "fields", ()) if type(inner).__name__ == "MultipartStream" else ()
        yield from ((part.name, part.value) for part in parts if isinstance(getattr(part, "value", None), str))
    body = _body_of(request)
    is_json = body[:64].lstrip().startswith((b"{", b"["))
    for end in [body] if len(body) <= 2 * _BODY_END else [body[:_BODY_END], body[-_BODY_END:]]:
        text = end.decode(errors="replace")
        yield from _json_fields(text) if is_json else (pair for pair in parse_qsl(text) if len(pair[0]) <= 64)


def _body_of(request: object) -> bytes:
    try:
        body = getattr(request, "content", None)
    except RuntimeError:  # Not read yet. A redirected request has an in-memory stream; others must not be consumed.
        stream = getattr(request, "stream", ())
        body = b"".join(stream) if type(stream).__name__ == "ByteStream" else None
    return body if isinstance(body, bytes) else b""


def _json_fields(text: str) -> Iterator[tuple[str, str]]:
    """Yield the fields that may be secret. This uses a regex because `text` may be only part of a document."""
    for name, strings in _JSON_FIELD.findall(text):
        if _is_secret_field(name) or name.lower().endswith(_MAYBE_SECRET):
            with contextlib.suppress(ValueError):
                yield from ((name, value) for value in json.loads(f"[{strings}]"))
