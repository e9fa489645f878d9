"""An error's attributes as a pickle holds them, and back."""

from __future__ import annotations

import contextlib
from typing import Any

from .records import Field, MaybeRequest, MaybeResponse, Notes
from .secrets import Secrets, is_credential, public_url

NOTES = "_notes"  # the attribute that holds an error's `Notes`

State = dict[str, Any]

_LIVE_NOTES = ("secrets", "poll")
_NOTES_IN_0_1 = {"_home": "home", "_guessed": "is_guess", "_is_generic": "is_generic"}


def to_stored(attributes: State, notes: Notes) -> State:
    """Query values are hidden here too, and the request and response keep no credentials."""
    secrets = notes.secrets
    state = {name: secrets.data(value) for name, value in attributes.items()}
    state["fields"] = [Field(*secrets.data(tuple(item))) for item in attributes["fields"]]
    state[NOTES] = {name: value for name, value in vars(notes).items() if name not in _LIVE_NOTES}
    state["request"] = request = _bare_request(attributes["request"])
    state["response"] = _bare_response(attributes["response"], request, secrets)
    if notes.home is not None:
        # Polling took the caller's credentials out of this URL, and resuming needs the rest.
        state["details"]["poll_url"] = attributes["details"].get("poll_url")
    return state


def from_stored(state: State) -> State:
    state = state if NOTES in state else _from_0_1(state)
    return {**state, NOTES: Notes(**state[NOTES])}


def _from_0_1(old: State) -> State:
    """0.1.0 kept its notes as attributes, and left out each that had its default."""
    notes = {name: old[key] for key, name in _NOTES_IN_0_1.items() if key in old}
    if "_fate" in old:
        notes["reach"] = "refused" if old["_fate"] == "refused" else "answered" if old["status"] else "sent"
    kept = {name: value for name, value in old.items() if name not in (*_NOTES_IN_0_1, "_fate", "_url")}
    return {"stop_reason": None, **kept, NOTES: notes}


def _is_httpx_like(message: object) -> bool:
    return hasattr(message, "extensions")


def _bare_request(request: MaybeRequest) -> MaybeRequest:
    return type(request)(request.method, public_url(request.url)) if _is_httpx_like(request) else None


def _bare_response(response: MaybeResponse, request: MaybeRequest, secrets: Secrets) -> MaybeResponse:
    if not _is_httpx_like(response):
        return None
    headers = [
        (name.encode(), secrets.text(value).encode())
        for name, value in response.headers.multi_items()
        if name not in ("content-encoding", "content-length", "transfer-encoding")
        and (not is_credential(name) or "ratelimit" in name)
    ]
    content = b""
    with contextlib.suppress(RuntimeError):  # a stream that was not read
        content = secrets.text(response.content.decode(errors="surrogateescape")).encode(errors="surrogateescape")
    return type(response)(response.status_code, headers=headers, content=content, request=request)
