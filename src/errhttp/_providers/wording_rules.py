"""The rules that guess what a message or an unlisted code means from its words.

The rules are tried from top to bottom, and the first one that matches decides. Each starts with an example: a status,
and a message or a code (one word). `tests/providers/test_wording_rules.py` checks that the example is decided by its
own rule, and would get a different result without it. A new rule needs a real response behind it.

`vocabulary` explains the notation of the word lists, and defines the groups that are written in capitals.
"""

from __future__ import annotations

from .._errors import codes as e
from .knowledge import CAP, Meaning, Rule, broad, generic, transient

# Statuses. `None` stands for an error inside a 2xx response or a stream.
BAD_REQUEST = (400, 409, 412, 422)  # These are about what was sent, so a word such as "plan" may name a field.
DENIAL = (None, 401, 402, 403, 405, 406, 418, 420, 423, 426, 430, *range(432, 500))
NOT_429 = (*BAD_REQUEST, *DENIAL)
REFUSAL = (*NOT_429, 429)
VAGUE = (None, 400, 402, 412, 422, 424)  # Some APIs send these for temporary problems too.
CLASH = (409, 423, 425)
ANY = (None, *range(400, 600))

RATE, USAGE, CREDITS = Meaning(e.RateLimited), Meaning(e.UsageLimitReached), Meaning(e.InsufficientCredits)
ENTITLEMENT, AUTH, TOO_LARGE = Meaning(e.EntitlementError), Meaning(e.AuthFailed), Meaning(e.PayloadTooLarge)
SIZE_CAP = Meaning(e.PayloadTooLarge, "cap")
PASSING_CONFLICT, LASTING_FAULT = Meaning(e.Conflict, "broad", True), Meaning(e.ServerError, "broad", False)

# fmt: off
RULES = (
    # A request that is too large will never pass, whatever its status says.
    Rule(429, "grpc: received message larger than max (3000008 vs. 2097152)", TOO_LARGE, codes=ANY,
         needs=["TOO_LARGE"], on=[None, 400, 413, 429, 500, 502, 503], unless="response, number of"),
    # "Size exceeded" can also mean the total of recent requests. If the response asks for a short wait, it is a rate
    # limit.
    Rule(400, "Maximum request length exceeded.", SIZE_CAP, on=[None, 400, 413, 429, 500, 502, 503], codes=ANY,
         needs=["REQUEST_SIZE", "OVER, TOO_LONG"], unless="SHORT, RATE, PASSING, UNDER_WAY, response, number of"),
    Rule(500, "Maximum upload size exceeded", SIZE_CAP, on=[403, 429, 500],
         needs=["FILE, upload, payload, body, package, message, record, batch, packet, query, value",
                "size, kb, mb, too large, too big, larger than", "OVER, too large, too big, larger than"],
         unless="""ANY_PLAN, QUOTA, CAPACITY, SHORT, LONG, RATE, PASSING, UNDER_WAY, TIMED_OUT, response, result, queue,
                   pool, buffer, bandwidth"""),

    # A 500 that names the server's own parts is not about the request, so the status decides.
    Rule(500, 'relation "users" does not exist', generic(e.ServerError), needs=["INTERNALS"], on=[500]),

    # A declined payment is a customer's, so it is not a problem with the caller's own bill.
    Rule(400, "card_declined", Meaning(e.RequestFailed),
         needs=["DECLINED", "CARD, PAYMENT"], on=[402], codes=ANY, unless="OWN_BILL"),
    Rule(402, "Your card's security code is incorrect.", Meaning(e.RequestFailed), on=[402], codes=[402],
         needs=["DECLINED, CARD", "DECLINED, INVALID, EXPIRED, LACKING, REJECTED"], unless="OWN_BILL, credit, balance"),

    # Idempotency keys.
    Rule(422, "A request is outstanding for this Idempotency-Key", transient(e.Conflict),
         needs=["IDEMPOTENCY", "UNDER_WAY, LOCK_HELD, CONCURRENT"], on=[*REFUSAL, 425], codes=ANY),
    Rule(400, "This idempotency key was already used with different parameters.", Meaning(e.Conflict), codes=ANY,
         needs=["IDEMPOTENCY", "DUPLICATE, conflict, reuse, already used, different, other parameter"], on=BAD_REQUEST),

    # Credentials. These come before limits and plans, which such messages often mention in passing.
    Rule(403, "The access token has been revoked.", AUTH, on=[*DENIAL, 400, 412, 422], codes=ANY,
         needs=["CREDENTIAL, AUTHENTICATION", "UNUSABLE"], unless="NOT_THE_KEY"),
    Rule(500, "Invalid API key", AUTH,
         needs=["CREDENTIAL, AUTHENTICATION", "INVALID, EXPIRED, MISSING"], on=[404, 500], unless="NOT_THE_KEY"),
    Rule(400, "Apikey does not exist", AUTH, on=[None, 400, 403], codes=NOT_429,
         needs=["CREDENTIAL, no:CREDENTIAL", "NOT_FOUND, no:RECORD, no:CREDENTIAL"], unless="NOT_THE_KEY"),
    Rule(403, "Could not authenticate you.", broad(e.AuthFailed), on=[None, 400, 401, 403, 422, 500],
         needs=["LOGGED_OUT"], codes=[None, 400, 403], unless="THROTTLED, SPENT, PASSING, BUSY, SERVICE"),

    # Limits with a window. The window that is said to be spent counts, or else the shorter one, because mistaking a
    # rate limit for a lasting limit would prevent a useful retry.
    Rule(403, "You have run out of API credits for the current minute.", RATE, codes=ANY,
         needs=["SHORT", "SPENT, THROTTLED", "COUNTED, TOO_MANY, CONCURRENT, PER_SHORT"], on=[*REFUSAL, 500]),
    Rule(503, "This application is over its serving quota for the day.", USAGE,
         needs=["LONG", "SPENT, LACKING", "COUNTED"], on=[*DENIAL, 429, 500, 501, 503, 509], codes=ANY),
    Rule(429, "Too many calls. Free accounts get 60 a minute and 10,000 a month.", RATE,
         needs=["SHORT, SHORT_UNIT"], on=[429], codes=[429]),
    Rule(400, "No calls remain this month.", USAGE, on=REFUSAL, codes=REFUSAL,
         needs=["LONG, LONG_UNIT", "COUNTED, no:COUNTED, GONE, RETRY, RESETS"],
         also="SPENT, LACKING, THROTTLED, no:COUNTED", unless="DIMENSION, SOON, BUSY, OTHERS_MONEY, PAID_PLAN, charge"),

    # An empty balance.
    Rule(400, "Not enough SMS credits.", CREDITS,
         needs=["CREDIT", "LACKING, TOO_LOW, GONE"], on=[*REFUSAL, 500], codes=ANY, unless="OTHERS_MONEY, RATE"),
    Rule(403, "This team doesn't have any credits.", CREDITS, on=[*REFUSAL, 500], codes=ANY,
         needs=["no:CREDIT"], unless="OTHERS_MONEY, charge, deduct, used, consume, refund, spent"),
    Rule(401, "Maximum credits exceeded", CREDITS, on=[*DENIAL, 429], codes=[*DENIAL, 429],
         needs=["CREDIT", "OVER, REACHED, REQUIRED, EXPIRED"], unless="OTHERS_MONEY, SHORT, RATE"),
    Rule(403, "Your account has run out of API units", CREDITS, on=[402, 403], codes=[402, 403],
         needs=["unit, point", "LACKING, DEPLETED"], unless="SHORT, CLEARS_SOON, PASSING"),
    Rule(403, "InDebt", CREDITS, needs=["ARREARS"], on=[*DENIAL, 429], codes=REFUSAL),
    Rule(429, "billing_not_active", CREDITS, needs=["BILLING", "INACTIVE"], on=REFUSAL, codes=ANY),

    # Limits that name a window, but do not say in the same sentence that it is spent.
    Rule(403, "API calls from this IP are paused after a burst.", RATE,
         needs=["SHORT", "COUNTED, PER_SHORT, CONCURRENT, only, once, unit, point"], on=DENIAL, codes=DENIAL),
    Rule(400, "Only 1 call is allowed every 2 seconds.", RATE, on=BAD_REQUEST,
         needs=["SHORT_WINDOW", "COUNTED, PER_SHORT, only, once"], also="SPENT, THROTTLED, only, once", unless="SIZE"),
    Rule(403, "Unverified senders get 100 emails per day.", USAGE, on=DENIAL, codes=DENIAL,
         needs=["LONG", "COUNTED, SPENT, RETRY, RESETS, PER_LONG"], unless="SOON, BUSY, PAID_PLAN, PERMISSION"),
    Rule(429, "The quota resets at midnight UTC.", USAGE, on=[429], codes=[429],
         needs=["LONG, LONG_UNIT", "COUNTED, SPENT, RETRY, RESETS, PERIODIC"], unless="SOON, BUSY, PAID_PLAN"),

    # Allowances that do not reset within minutes. On a 429, any hint of a short wait keeps it a rate limit.
    Rule(429, "The subscription's limit is exceeded, so wait before the next call.", RATE,
         needs=["METER", "SPENT, LACKING"], on=[429], also="THROTTLED, LATER", unless="NAMED_CAP"),
    Rule(400, "Budget has been exceeded!", USAGE, on=[*REFUSAL, 413, 500, 501, 507], codes=ANY,
         needs=["METER", "SPENT, LACKING"], unless="CLEARS_SOON, memory"),
    Rule(429, "usage_limit", USAGE,
         needs=["NAMED_CAP"], on=REFUSAL, codes=ANY, unless="CLEARS_SOON, MUST, INVALID, REQUIRED, MISSING, NOT_FOUND"),
    Rule(409, "insufficient_space", USAGE, on=[*REFUSAL, 413, 507], codes=[*REFUSAL, 413, 507],
         needs=["CAPACITY, no:CAPACITY", "SPENT, LACKING, full, taken, left, remain, available, OFFERED_ON"],
         unless="SIZE, CLEARS_SOON, THROTTLED, PASSING, FEATURE, only, queue"),
    Rule(501, "This project has exceeded the maximum number of users.", USAGE, on=[500, 501],
         needs=["SPENT", "LIMIT, QUOTA", "ACCOUNT, OWN_PLAN"],
         unless="CLEARS_SOON, PASSING, RETRY, SIZE, REQUESTS, UPSTREAM"),
    Rule(429, "Your plan's 500 searches have all been used.", USAGE, on=[429],
         needs=["GONE, no:QUOTA, used, total, lifetime", "YOU, QUOTA, REQUESTS, OWN_PLAN", "ACCOUNT, ANY_PLAN"],
         unless="UPSTREAM, CLEARS_SOON, THROTTLED, LATER, LIMIT, TOKEN"),
    Rule(429, "The quota that comes with your subscription is exceeded.", USAGE, on=[429],
         needs=["QUOTA", "SPENT", "ANY_PLAN"], unless="CLEARS_SOON, THROTTLED, LATER"),
    Rule(429, "The quota is exhausted. Upgrade to go on.", USAGE, on=[429],
         needs=["QUOTA", "GONE"], also="UPGRADE, TOP_UP", unless="CLEARS_SOON, THROTTLED, LATER"),
    Rule(429, "free_plan_exhausted", USAGE,
         needs=["QUOTA, OWN_PLAN", "GONE"], codes=[429], unless="CLEARS_SOON, REQUESTS"),

    # Rate limits with no window.
    Rule(400, "Too many requests were sent.", RATE, on=REFUSAL, codes=ANY,
         needs=["THROTTLED, RATE", "THROTTLED, SPENT, LIMIT"], unless="INVALID, MUST, NOT_FOUND"),
    Rule(500, "The service call has exceeded the number of times that it is allowed.", RATE, on=[500, 503, 509],
         needs=["THROTTLED, RATE, SHORT, REQUESTS", "THROTTLED, RATE, LIMIT, number of", "THROTTLED, SPENT"],
         unless="BUSY, SIZE"),
    Rule(401, "API_KEY_RATE_LIMIT", broad(e.RateLimited),
         needs=["RATE_LIMIT"], on=[*DENIAL, 429], codes=ANY, unless="UNUSABLE, NOT_FOUND"),
    Rule(403, "Imgur is temporarily over capacity, so try again later.", broad(e.ServerError),
         needs=["BUSY"], on=[None, 402, 403, 404], also="PASSING, RETRY, MAINTENANCE"),
    Rule(400, "The limit is exceeded for the moment.", RATE,
         needs=["LIMIT", "SPENT"], on=NOT_429, also="SOON, TEMPORARY, BUSY"),
    Rule(403, "Your key is over the limit. Try again later.", broad(e.RateLimited),
         needs=["LIMIT", "SPENT"], on=DENIAL, also="LATER", unless="ANY_PLAN, UPGRADE, QUOTA, SIZE"),

    # Other limits. A limit on the size of a value is a validation error, and one on a count of things is a quota.
    Rule(403, "User usage reached", CAP, on=[*NOT_429, 413, 507], codes=ANY,
         needs=["QUOTA, no:QUOTA", "SPENT, LACKING, no:QUOTA, used"], unless="upstream, RIGHTS"),
    Rule(413, "The upload exceeds the size limit of your plan.", ENTITLEMENT,
         needs=["SIZE", "SPENT, LIMIT", "OWN_PLAN"], on=[*NOT_429, 413], unless="REACHED"),
    Rule(None, "too many tokens: size limit exceeded", broad(e.ValidationError),
         needs=["SIZE, AT_MOST", "SPENT, LIMIT", "SIZE, TOO_MANY"], on=[None, 400, 422], codes=[None, 400, 422],
         unless="UPGRADE, TOP_UP, OWN_PLAN"),
    Rule(402, "Request limit reached", CAP,
         needs=["LIMIT, SPENT"], on=[402], codes=[402], unless="SIZE, PAID_PLAN, CREDIT, PAYMENT, EXPIRED"),
    Rule(400, "Application request limit reached", broad(e.RateLimited), needs=["REQUESTS", "LIMIT", "SPENT"],
         on=NOT_429, codes=NOT_429, unless="used, total, lifetime, QUOTA, ANY_PLAN, UPGRADE"),
    Rule(None, "CUQPS_HAS_EXCEEDED_THE_LIMIT", broad(e.RateLimited), on=[None], codes=[None],
         needs=["LIMIT", "OVER"], unless="max, maximum, used, total, lifetime, ACCOUNT, ANY_PLAN, UPGRADE"),
    Rule(400, "PIN_LIMIT_EXCEEDED", CAP, needs=["LIMIT", "SPENT"], on=DENIAL, codes=NOT_429, unless="SIZE, limited to"),
    Rule(400, "The maximum number of addresses has been reached.", CAP,
         needs=["LIMIT, number of", "REACHED, LIMIT_EXCEEDED"], on=NOT_429),
    Rule(400, "There are too many domains in this account.", CAP, on=NOT_429,
         needs=["ACCOUNT, OWN_LIMIT, ANY_PLAN", "SPENT, AT_MOST, NO_ROOM", "LIMIT, GONE, TOO_MANY, NO_ROOM"],
         unless="SIZE, PASSING, TOP_UP, PERMISSION, TRIAL_OVER"),
    Rule(400, "You cannot create more than 5 API keys.", CAP, on=BAD_REQUEST,
         needs=["YOU", "NO_MORE, DEPLETED, limit", "NO_MORE, SPENT"], unless="SIZE, PASSING, TOP_UP"),
    Rule(426, "Developer accounts are limited to 100 results. Upgrade to get more.", CAP, on=NOT_429,
         needs=["LIMIT, SPENT, not:OVER"], also="OWN_PLAN, UPGRADE",
         unless="SIZE, EXPIRED, PAID_PLAN, advice:SOFTWARE"),
    Rule(403, "Call volume exceeded", CAP, needs=["EXCEEDED, DEPLETED, TOO_MANY, NO_ROOM, spent"], on=[402, 403],
         codes=[402, 403], unless="SIZE, PASSING, PERMISSION, PAYMENT, EXPIRED, capacity, queue"),

    # A plan that lacks a feature.
    Rule(401, "With your current plan you are not authorized to use this endpoint.", ENTITLEMENT,
         needs=["OWN_PLAN", "WITHHELD, FEATURE, DENIED"], on=[*REFUSAL, 404, 500, 501], codes=ANY,
         unless="PASSING, RATE, THROTTLED"),
    Rule(400, "Upgrade your account to use templates.", ENTITLEMENT, codes=[*NOT_429, 404],
         needs=["UPGRADE", "advice:ANY_PLAN, advice:ACCOUNT"], on=[*NOT_429, 404, 413], unless="PASSING"),
    Rule(400, "Exports are available with a subscription.", ENTITLEMENT, on=[*REFUSAL, 404], codes=ANY,
         needs=["PLAN, not:entitled", "WITHHELD",
                "FEATURE, not:(include|entitled), OFFERED_ON, not:OFFERED_ON, restriction"],
         unless="PASSING, RATE, THROTTLED, PERMISSION, region, location, zone, country"),
    Rule(400, "insufficient_permissions", broad(e.Forbidden),
         needs=["PERMISSION", "LACKING, MISSING, REQUIRED"], on=[None, 403], codes=[*NOT_429, 404]),
    Rule(403, "The organization does not have an active plan", ENTITLEMENT, on=DENIAL, codes=DENIAL,
         needs=["PLAN, not:OWN_PLAN, no:PLAN, NOT_SUBSCRIBED", "WITHHELD, LIMIT, TOO_LOW, not:OWN_PLAN, no:PLAN"],
         unless="PASSING, PERMISSION"),
    Rule(403, "feature_not_enabled", broad(e.EntitlementError), on=DENIAL, codes=NOT_429,
         needs=["FEATURE, no:FEATURE", "INACTIVE, EXCLUDED, no:FEATURE"], unless="PASSING, PERMISSION"),
    Rule(400, "Exports are not enabled for this organization.", ENTITLEMENT, on=[*NOT_429, 404],
         needs=["ACCOUNT", "FEATURE, no:FEATURE, NOT_ENABLED_FOR", "INACTIVE, EXCLUDED, no:FEATURE"],
         unless="PASSING, PAYMENT, PERMISSION"),
    # If nothing else explains a refusal, a mention of the caller's plan does.
    Rule(403, "Scheduled reports belong to the Team plan.", broad(e.EntitlementError), on=[402, 403], codes=[402, 403],
         needs=["OWN_PLAN, UPGRADE, contact sales, talk to sales, sales team"],
         unless="PERMISSION, PAYMENT, SUSPENDED, PASSING, advice:FAILED, SOFTWARE, advice:SOFTWARE"),
    Rule(400, "SSO is an Enterprise feature.", broad(e.EntitlementError), on=[400, 404, 422], codes=[400],
         needs=["OWN_PLAN"], unless="PERMISSION, PAYMENT, SUSPENDED, PASSING, WONT_PASS, NOT_FOUND, unknown"),
    Rule(401, "This endpoint is for Pro subscribers.", broad(e.EntitlementError), on=DENIAL[1:], codes=DENIAL,
         needs=["PAID_PLAN"], unless="PERMISSION, PAYMENT, SUSPENDED, PASSING, UNUSABLE"),

    # An unpaid bill.
    Rule(403, "Your last payment failed; update your card.", CREDITS, on=DENIAL, codes=[None, 401, 403],
         needs=["PAYMENT, no:PAYMENT, TOP_UP, not:paid", "UNUSABLE, NOT_FOUND, only, no:PAYMENT, TOP_UP, not:paid"],
         unless="TEMPORARY, PERMISSION"),
    Rule(400, "The account is in arrears.", CREDITS,
         needs=["ARREARS, no:BILLING", "ACCOUNT"], on=[*BAD_REQUEST, 500], unless="OTHERS_MONEY"),
    Rule(400, "Top up your account to continue.", CREDITS, on=BAD_REQUEST,
         needs=["TOP_UP, CREDIT", "TOP_UP, REQUIRED", "TOP_UP, YOU"], unless="OTHERS_MONEY, INVALID"),
    Rule(402, "Exports are restricted.", ENTITLEMENT,
         needs=["EXCLUDED, INACTIVE"], on=[402], unless="PAYMENT, CREDIT, ACCOUNT, PASSING"),

    # The caller is blocked, or is not who it claims to be.
    Rule(403, "Your IP has been temporarily banned.", RATE,
         needs=["SUSPENDED", "TEMPORARY"], on=[None, 403], unless="FEATURE"),
    Rule(400, "Your account is suspended.", broad(e.Forbidden), on=[None, 400, 423, 500],
         needs=["ACCOUNT", "SUSPENDED"], codes=[None, 400, 403, 409, 422, 423, 429], unless="PASSING"),
    Rule(400, "The token has expired.", broad(e.AuthFailed),
         needs=["TOKEN", "EXPIRED"], on=[None, 400, 403, 500], codes=[None, 400, 403, 419, 440, 498]),
    Rule(403, "The supplied key has been disabled.", broad(e.AuthFailed), on=[None, 403], codes=[None, 403],
         needs=["TOKEN, session, (sign|log) in", "UNUSABLE, NOT_FOUND, (sign|log) in"], unless="PERMISSION"),
    Rule(400, "Login failed", broad(e.AuthFailed), on=[400, 500], codes=[400],
         needs=["login, logon, AUTHENTICATION", "fail, failure, 失败"], unless="NOT_THE_KEY, FIELD, SERVICE, RETRY"),
    Rule(400, "Invalid signature", broad(e.AuthFailed),
         needs=["signature, hmac, 签名", "INVALID, FAILED"], on=[None, 400, 403], codes=[400], unless="FILE"),
    Rule(400, "You do not have permission to edit this board", broad(e.Forbidden), on=[400],
         needs=["RIGHTS, no:RIGHTS, NO_ACCESS", "LACKING, DENIED, no:RIGHTS"], unless="PAYMENT, OTHERS_MONEY, MISSING"),

    # Refusals that will pass. On a 400, a bare "try again" is only politeness, so it needs a reason beside it.
    Rule(409, "Resource is busy", PASSING_CONFLICT, on=CLASH, codes=CLASH,
         needs=["UNDER_WAY, LOCK_HELD, BUSY, PASSING, RETRY"], unless="WONT_PASS, STALE, succeeded"),
    Rule(423, "Locked until the import ends.", PASSING_CONFLICT, needs=["MEANWHILE"], on=[423], unless="WONT_PASS"),
    Rule(409, "resource_locked", PASSING_CONFLICT,
         needs=["locked, locked for"], codes=[409], unless="WONT_PASS, ACCOUNT"),
    Rule(404, "The report is still being generated. Try again shortly.", PASSING_CONFLICT, on=[*VAGUE, 403, 404, 405],
         needs=["UNDER_WAY, LOCK_HELD, locked for"], also="PASSING, RETRY, BUSY, MEANWHILE", unless="WONT_PASS"),
    Rule(400, "Deadlock found when trying to get lock", PASSING_CONFLICT,
         needs=["CONTENDED, UNFINISHED"], on=VAGUE, unless="WONT_PASS"),
    Rule(400, "REFUND_IN_PROGRESS", PASSING_CONFLICT, needs=["UNDER_WAY, LOCK_HELD"], codes=VAGUE, unless="WONT_PASS"),
    Rule(400, "The request timed out, retry it.", broad(e.TimedOut),
         needs=["TIMED_OUT"], on=VAGUE, also="RETRY, UPSTREAM", unless="WONT_PASS"),
    Rule(400, "upstream_timeout", broad(e.TimedOut),
         needs=["TIMED_OUT"], on=[None], codes=VAGUE, unless="WONT_PASS, SIZE"),
    Rule(400, "Linode busy.", broad(e.ServerError),
         needs=["BUSY, TEMPORARY"], on=VAGUE, codes=VAGUE, unless="WONT_PASS"),
    Rule(400, "An internal error occurred.", broad(e.ServerError),
         needs=["FAULT"], on=[400], codes=[400], unless="WONT_PASS"),
    Rule(400, "Please wait 30 seconds before requesting another code.", broad(e.RateLimited),
         needs=["WAIT_BETWEEN"], on=[*VAGUE, 403], unless="PERMANENT, INVALID, MISSING, DUPLICATE"),
    Rule(403, "Wait a few minutes before you try again.", broad(e.RateLimited),
         needs=["LATER"], on=[403], also="RETRY, and retry", unless="COMPLAINT, PERMISSION"),
    Rule(400, "Our servers are having issues. Try again later", broad(e.ServerError), on=VAGUE, unless="WONT_PASS",
         needs=["LATER, FAULT, UNEXPECTED, UNREACHABLE, at this time, not:at this time"], also="RETRY, and retry"),
    Rule(401, "RETRY_LATER", broad(e.ServerError), on=[424, 449], codes=[*VAGUE, 401, 403],
         needs=["RETRY"], unless="WONT_PASS, LIMIT"),

    # Some servers answer every exception with a 500, so its message may name a mistake in the request.
    Rule(500, "this is not implemented", broad(e.RequestFailed),
         needs=["unimplemented, not:implement"], on=[None, 500], unless="PASSING"),
    Rule(500, "Sorry, this username already exists!", broad(e.Conflict), on=[None, 403, 405, 500],
         needs=["DUPLICATE, taken"], codes=[None, 400, 403, 422], unless="PASSING, RETRY, DENIED, only, no:PERMISSION"),
    # This leaves a 500 that hints at a passing fault to its status, so that the rules below do not read it.
    Rule(500, "Invalid response from the upstream.", generic(e.ServerError),
         needs=["UPSTREAM, PASSING, RETRY, TIMED_OUT, BUSY"], on=[500], unless="not:RETRY, not:TEMPORARY"),
    Rule(500, "Unsupported param: tools", broad(e.ValidationError),
         needs=["UNSUPPORTED, MALFORMED, TOO_LONG"], on=[500], unless="FAULT, state, handle, thread, index"),
    Rule(500, "A template_name value must be specified", broad(e.ValidationError),
         needs=["INPUT, REQUESTS", "MALFORMED, MISMATCHED, validation, MISSING, MUST"], on=[500]),
    Rule(500, "Parameter 'id' is required.", broad(e.ValidationError), needs=["FIELD", "REQUIRED, unknown"], on=[500]),
    Rule(500, "The file is damaged.", broad(e.ValidationError),
         needs=["FILE", "damaged, corrupt, password protected, 损坏"], on=[None, 500], unless="index"),
    Rule(500, "User not found", broad(e.NotFound),
         needs=["NOT_FOUND", "NONEXISTENT, RECORD"], on=[500], unless="SERVER_OBJECT"),
    Rule(500, "You are not authorized.", broad(e.Forbidden), needs=["YOU", "no:PERMISSION, DENIED"], on=[500]),
    Rule(500, "This API has been retired", LASTING_FAULT,
         needs=["PERMANENT, retired, discontinued, decommissioned, not:configured"], on=[500]),
    # A database with an HTTP API says this of the caller's tables, and any other server of its own.
    Rule(500, "Table default.events does not exist", LASTING_FAULT,
         needs=["table, unknown column", "NONEXISTENT, unknown column"], on=[500]),

    # With no status, the words stand in for one.
    Rule(None, "Your IP is not in the IP whitelist.", generic(e.Forbidden),
         needs=["DENIED, no:PERMISSION, ALLOW_LIST, not:ALLOW_LIST"], on=[None], codes=[None]),
    Rule(None, "This user account is not active.", generic(e.Forbidden), on=[None], codes=[None],
         needs=["ACCOUNT, user, app, application, merchant, ip, 用户", "INACTIVE, SUSPENDED"]),
    Rule(None, "The server is unreachable.", generic(e.ServerError),
         needs=["FAULT, SERVICE", "FAULT, UNREACHABLE"], on=[None], codes=[None], unless="ACCOUNT"),
    Rule(None, "Object not found", generic(e.NotFound), needs=["NOT_FOUND"], on=[None], codes=[None]),
    Rule(None, "The code given is not valid", generic(e.ValidationError),
         needs=["MALFORMED, wrong, bad, validation, MISSING, UNSUPPORTED, TOO_LONG"], on=[None], codes=[None]),
    Rule(None, "The name parameter is required", generic(e.ValidationError),
         needs=["INPUT", "REQUIRED, MISMATCHED, MUST, unknown"], on=[None], codes=[None]),
    Rule(None, "Parsing of the operation failed", generic(e.ValidationError),
         needs=["parse", "FAILED"], on=[None], codes=[None], unless="UPSTREAM"),
    Rule(None, "Stale record", generic(e.Conflict), needs=["stale, version mismatch, etag"], on=[None], codes=[None]),
    Rule(None, "Database connection failed", generic(e.ServerError),
         needs=["SERVICE", "FAILURE"], on=[None], unless="COMPLAINT"),
    Rule(None, "An error occurred, please try again", generic(e.ServerError),
         needs=["FAILED, UNEXPECTED"], on=[None], also="RETRY, went wrong", unless="COMPLAINT"),
)
# fmt: on
