"""The error codes of the envelope contracts that errhttp reads and writes."""

from __future__ import annotations

from .._errors import codes as e
from .knowledge import Phrase, Provider

# fmt: off
ENTITLEMENT_PHRASES = ("not included in your plan", "subscription does not include")

TOOL_CODES = {
    e.ValidationError: {"invalid_input", "not_a_file", "is_binary", "patch_failed", "no_match", "ambiguous_match"},
    e.NotFound: {"not_found"},
    e.TimedOut: {"timeout"},
    e.PayloadTooLarge: {"too_large", "output_limit"},
    e.Forbidden: {"path_escape"},
    e.ServerError: {"io_error", "internal"},
}
CODE_SUGGESTIONS = {
    "no_match": "Widen the match: nothing matched it.",
    "ambiguous_match": "Narrow the match: more than one place matched it.",
}

# The class and the status for each code of the proxy contract.
PROXY_CODES = {
    "runtime_rotation_proxy_not_found": (e.NotFound, 404),
    "runtime_rotation_proxy_unauthorized": (e.AuthFailed, 401),
    "runtime_rotation_proxy_payload_too_large": (e.PayloadTooLarge, 413),
    "codex_runtime_rotation_pool_exhausted": (e.RateLimited, 429),
    "codex_pinned_account_unavailable": (e.ServerError, 503),
    "codex_runtime_rotation_proxy_error": (e.ServerError, 500),
}
# Codes whose class depends on the `reason` field. Only the part of the reason before a colon is compared.
BY_REASON = {
    "codex_pinned_account_unavailable": {
        **dict.fromkeys(("rate-limited", "cooling-down"), e.RateLimited),
        **dict.fromkeys(("disabled", "workspace-disabled", "policy-blocked", "missing"), e.Forbidden),
    }
}
NOTHING_FORWARDED = frozenset({"codex_runtime_rotation_proxy_error"})

PROVIDERS = (
    Provider("Entitlements", {e.EntitlementError: {"usage_not_included"}},
             [Phrase(e.EntitlementError, range(400, 500), wording) for wording in ENTITLEMENT_PHRASES]),
    *(Provider("The proxy contract", {error: {code}}) for code, (error, _) in PROXY_CODES.items()),
)
# fmt: on
