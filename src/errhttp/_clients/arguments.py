"""The clients' keyword arguments, for editors and type checkers. This module is never imported at run time."""

from __future__ import annotations

import ssl
from collections.abc import Callable, Mapping, Sequence
from http.cookiejar import CookieJar
from typing import Any, Generic, TypeVar

from typing_extensions import TypedDict

from .._classifying.rules import Rules
from .._load.store import Shared
from .._retrying.events import Listener
from .._retrying.policy import Policy, PolicyFields

Transport = TypeVar("Transport")
Auth = TypeVar("Auth")
Limits = TypeVar("Limits")
Proxy = TypeVar("Proxy")
Timeout = TypeVar("Timeout")
URL = TypeVar("URL")


class Arguments(PolicyFields, TypedDict, Generic[Transport, Auth, Limits, Proxy, Timeout, URL], total=False):
    policy: Policy | None
    rules: Rules | None
    on_event: Listener | None
    shared: Shared | None
    auth: Auth | tuple[str | bytes, str | bytes] | Callable[[Any], Any] | None
    params: Mapping[str, Any] | Sequence[tuple[str, Any]] | str | bytes | None
    headers: Mapping[str, str] | Mapping[bytes, bytes] | Sequence[tuple[str, str] | tuple[bytes, bytes]] | None
    cookies: Mapping[str, str] | CookieJar | list[tuple[str, str]] | None
    verify: ssl.SSLContext | str | bool
    cert: str | tuple[str, str] | tuple[str, str, str] | None
    trust_env: bool
    http1: bool
    http2: bool
    proxy: Proxy | URL | str | None
    mounts: Mapping[str, Transport | None] | None
    timeout: Timeout | float | tuple[float | None, float | None, float | None, float | None] | None
    follow_redirects: bool
    limits: Limits
    max_redirects: int
    event_hooks: Mapping[str, list[Callable[..., Any]]] | None
    base_url: URL | str
    transport: Transport | None
    default_encoding: str | Callable[[bytes], str | None]
