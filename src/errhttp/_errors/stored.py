"""Convert an error's attributes to and from the state that a pickle stores."""

from __future__ import annotations

import contextlib
from typing import Any

from .records import Field, MaybeRequest, MaybeResponse, Notes
from .secrets import Secrets, is_credential, public_url

NOTES = "_notes"  # the attribute that holds an error's `Notes`

State = dict[str, Any]

_UNPICKLED_NOTES = ("secrets", "poll")
# 0.2.0 fails to load a note that it does not know. So newer notes are stored under a separate key, which it ignores.
_LATER_NOTES = "_later_notes"
_NOTES_SINCE_0_3 = ("words", "write_hint")
_NOTES_IN_0_1 = {"_home": "home", "_guessed": "is_guess", "_is_generic": "is_generic"}


def to_stored(attributes: State, notes: Notes) -> State:
    """Return the state to pickle. Credentials and query values are hidden in it, including the request and response."""
    secrets = notes.secrets
    state = {name: secrets.data(value) for name, value in attributes.items()}
    state["fields"] = [Field(*secrets.data(tuple(item))) for item in attributes["fields"]]
    state[NOTES] = {name: value for name, value in vars(notes).items() if name not in _UNPICKLED_NOTES}
    state[_LATER_NOTES] = {name: state[NOTES].pop(name) for name in _NOTES_SINCE_0_3}
    state["request"] = request = _redacted_request(attributes["request"])
    state["response"] = _redacted_response(attributes["response"], request, secrets)
    if notes.home is not None:
        # The poller has removed the caller's credentials from this URL. The rest of it is needed to resume polling.
        state["details"]["poll_url"] = attributes["details"].get("poll_url")
    return state


def from_stored(state: State) -> State:
    state = dict(state) if NOTES in state else _from_0_1(state)
    state[NOTES] = Notes(**{**state.pop(_LATER_NOTES, {}), **state[NOTES]})
    return state


def _from_0_1(old: State) -> State:
    """Convert the state of a 0.1.0 pickle, which stores notes as attributes and omits those that have their default."""
    notes = {name: old[key] for key, name in _NOTES_IN_0_1.items() if key in old}
    if "_fate" in old:
        notes["reach"] = "refused" if old["_fate"] == "refused" else "answered" if old["status"] else "sent"
    kept = {name: value for name, value in old.items() if name not in (*_NOTES_IN_0_1, "_fate", "_url")}
    return {"stop_reason": None, **kept, NOTES: notes}


def _redacted_request(request: MaybeRequest) -> MaybeRequest:
    """Copy an httpx or httpx2 request's method and public URL. Return `None` for any other object."""
    return type(request)(request.method, public_url(request.url)) if hasattr(request, "extensions") else None


def _redacted_response(response: MaybeResponse, request: MaybeRequest, secrets: Secrets) -> MaybeResponse:
    if not hasattr(response, "extensions"):
        return None
    headers = [
        (name.encode(), secrets.text(value).encode())
        for name, value in response.headers.multi_items()
        if name not in ("content-encoding", "content-length", "transfer-encoding")
        and (not is_credential(name) or "ratelimit" in name)
    ]
    content = b""
    with contextlib.suppress(RuntimeError):  # raised if the body was not read
        content = secrets.text(response.content.decode(errors="surrogateescape")).encode(errors="surrogateescape")
    return type(response)(response.status_code, headers=headers, content=content, request=request)
