"""The error codes and phrases of known providers. List only those that the vocabulary would misread or miss."""

from __future__ import annotations

from .._errors import codes as e
from .knowledge import CAP, Meaning, Phrase, Provider, broad, generic, transient

# fmt: off
# These say that the server is still working on an earlier request with the same idempotency key.
KEY_IN_FLIGHT = {"idempotency_key_in_use", "idempotency_key_locked", "request_in_progress", "request_in_flight",
                 "concurrent_idempotent_requests", "TransactionInProgressException"}

PROVIDERS = (
    # Codes that many APIs share, and that the vocabulary alone would misread or miss.
    Provider("Common spellings", {
        e.InsufficientCredits: {"credit_limit", "credit_limit_exceeded", "credit_limit_reached", "credits_error",
                                "credits_required", "payment_method_required"},
        e.UsageLimitReached: {"api_key_exhausted"},
        e.Forbidden: {"account_suspended", "organization_suspended", "organization_disabled",
                      "organization_restricted"},
        e.EntitlementError: {"entitlement_error", "entitlement_required", "subscription_required",
                             "subscription_expired", "trial_expired"},
        e.RequestFailed: {"generic_decline", "transaction_declined", "do_not_honor"},
        e.AuthFailed: {"not_authenticated", "session_expired", "api_key_not_found"},
        e.WaitTimeout: {"wait_timeout"},
        e.JobFailed: {"job_failed"},
        e.Conflict: {"idempotency_key_mismatch", "idempotency_mismatch", "invalid_idempotent_request"},
        transient(e.Conflict): KEY_IN_FLIGHT,
        broad(e.AuthFailed): {"token_expired", "expired_token"},
        broad(e.Forbidden): {"forbidden"},
        broad(e.NotFound): {"not_found"},
        broad(e.RateLimited): {"too_many_requests"},
        broad(e.TimedOut): {"timeout", "timed_out"},
        broad(e.ValidationError): {"validation_error"},
        broad(e.Conflict): {"conflict", "resource_already_exists",
                            "*idempotency_conflict", "*idempotency_key_conflict"},
        broad(e.NetworkError): {"network_error"},
        broad(e.InsufficientCredits): {"payment_required"},
        generic(e.ValidationError): {"invalid_request", "bad_request", "invalid", "invalid_input", "invalid_parameter",
                                     "invalid_params", "validation_failed", "unprocessable", "unprocessable_entity"},
        generic(e.AuthFailed): {"unauthorized", "authentication_error", "auth_error"},
        generic(e.Forbidden): {"access_denied", "permission_error"},
        generic(e.ServerError): {"server_error", "api_error", "internal_error", "internal_server_error",
                                 "service_unavailable", "unavailable", "bad_gateway", "overloaded"},
        generic(e.TimedOut): {"gateway_timeout"},
        generic(e.RequestFailed): {"unknown_error", "request_failed", "client_error"},
    }),

    # Model APIs and their gateways.
    Provider("OpenAI", {
        e.InsufficientCredits: {"insufficient_quota"},
        e.NotFound: {"model_not_found"},
        e.ValidationError: {"context_length_exceeded", "content_policy_violation"},
        e.Forbidden: {"unsupported_country_region_territory"},
        broad(e.Forbidden): {"access_terminated"},  # Kimi also sends this for usage limits.
        e.AuthFailed: {"account_deactivated"},
        e.ServerError: {"server_is_overloaded"},
    }, [
        # Gateways relay this without its code. Google's rate-limit message matches up to the word "read".
        Phrase(e.InsufficientCredits, [429], "billing details. for more information on this error, read"),
    ]),
    Provider("Anthropic", {e.InsufficientCredits: {"billing_error"}}, [
        Phrase(e.InsufficientCredits, range(400, 500), "out of extra usage"),
        Phrase(e.InsufficientCredits, range(400, 500), "usage credits are required"),
        Phrase(e.EntitlementError, [400, 429], "extra usage is required"),
    ]),
    Provider("LiteLLM", {
        e.AuthFailed: {"expired_key", "token_not_found_in_db"},
        e.Forbidden: {"*model_access_denied"},
    }),
    Provider("Groq", {e.UsageLimitReached: {"blocked_api_access"}, e.ServerError: {"capacity_exceeded"}}),
    Provider("Mistral", {e.RateLimited: {"service_tier_capacity_exceeded"}}),
    Provider("Hugging Face", phrases=[Phrase(e.InsufficientCredits, range(400, 500), "monthly included credits")]),
    Provider("Ollama", phrases=[Phrase(e.RequestFailed, [500], "requires more system memory")]),
    Provider("OpenRouter", phrases=[Phrase(e.InsufficientCredits, range(400, 500), "requires more credits")]),
    Provider("New API", {e.InsufficientCredits: {"insufficient_user_quota", "pre_consume_token_quota_failed"}}),
    Provider("ElevenLabs", {e.RateLimited: {"system_busy"}}, hosts=["elevenlabs.io"],
             own_codes={e.InsufficientCredits: {"quota_exceeded"}}),
    Provider("Alibaba Model Studio (Qwen)", {
        e.InsufficientCredits: {"Arrearage", "PrepaidBillOverdue", "PostpaidBillOverdue"},
        e.UsageLimitReached: {"AllocationQuota.FreeTierOnly"},
        e.RateLimited: {"limit_requests"},
        e.EntitlementError: {"AccessDenied.Unpurchased", "CommodityNotPurchased"},
    }, hosts=["aliyuncs.com"], own_codes={
        # Alibaba uses OpenAI's code for an empty balance to report its limit on tokens per minute.
        broad(e.RateLimited): {"insufficient_quota", "Throttling.AllocationQuota"},
    }, own_phrases=[Phrase(e.UsageLimitReached, [429], f"{span} allocated") for span in ("free", "week", "month")]),
    Provider("Zhipu (Z.ai)", hosts=["bigmodel.cn", "z.ai"], own_codes={
        e.AuthFailed: range(1000, 1005),
        e.InsufficientCredits: {1113, 1309},
        e.UsageLimitReached: {1304, 1308, 1310},
        e.RateLimited: {1302, 1303, 1305, 1312},
        e.EntitlementError: {1311},
        e.Forbidden: {1110, 1112, 1121, 1220, 1313},
        e.NotFound: {1211, 1222},
        e.ValidationError: {1210, 1213, 1214, 1215, 1261, 1301},
        e.ServerError: {1120, 1234},
    }),
    Provider("Moonshot (Kimi)", {
        e.InsufficientCredits: {"exceeded_current_quota_error"},
        broad(e.ServerError): {"engine_overloaded_error"},
    }),
    Provider("MiniMax", hosts=["minimax.io", "minimaxi.com", "minimax.chat", "minimaxi.chat"],
             key_sets=[["base_resp"]], own_codes={
        e.RateLimited: {1002, 1039, 1041, 2045},
        e.InsufficientCredits: {1008},
        e.UsageLimitReached: {2056},
        e.AuthFailed: {1004, 2049},
        e.TimedOut: {1001},
        e.ServerError: {1000, 1013, 1024, 1033},
        e.ValidationError: {1026, 1027, 1042, 2013},
    }),
    Provider("Baidu Qianfan", hosts=["baidubce.com"], own_codes={
        e.RateLimited: {4, 18, 336501, 336502},
        e.UsageLimitReached: {17, 19},
        e.AuthFailed: {13, 14, 100, 110, 111},
        e.Forbidden: {6},
        e.ServerError: {1, 2, 336000, 336100},
    }),
    Provider("Volcengine Ark (Doubao)", {
        e.InsufficientCredits: {"OperationDenied.ServiceOverdue"},
        e.UsageLimitReached: {"SetLimitExceeded", "AccountQuotaExceeded"},
    }, [Phrase(e.InsufficientCredits, [429], "exhausted its free trial quota")]),
    Provider("SiliconFlow", hosts=["siliconflow.cn", "siliconflow.com"],
             own_codes={e.InsufficientCredits: {30001, 30011}}),
    Provider("iFlytek Spark", hosts=["xf-yun.com"],
             own_codes={e.Forbidden: {11200}, e.UsageLimitReached: {11201}, e.RateLimited: {11202, 11203}}),

    # Clouds and hosting.
    Provider("AWS", {
        e.RateLimited: {"ProvisionedThroughputExceededException", "BandwidthLimitExceeded", "PriorRequestNotComplete"},
        e.AuthFailed: {"UnrecognizedClientException", "InvalidClientTokenId", "SignatureDoesNotMatch",
                       "InvalidSignatureException", "IncompleteSignature", "TokenRefreshRequired"},
        e.UsageLimitReached: {"ServiceQuotaExceededException", "TooManyBuckets"},
        e.TimedOut: {"RequestTimeout", "ModelTimeoutException"},
        e.Conflict: {"IdempotentParameterMismatch", "ConditionalCheckFailedException"},
        transient(e.Conflict): {"TransactionConflictException", "OperationAborted", "ConditionalRequestConflict",
                                "ReplicatedWriteConflictException"},
        e.ServerError: {"ModelNotReadyException", "InsufficientInstanceCapacity"},
        e.PayloadTooLarge: {"EntityTooLarge"},
        e.NotFound: {"NoSuchKey", "NoSuchBucket", "NoSuchEntity"},
    }, hosts=["amazonaws.com", "amazonaws.com.cn", "api.aws"],
       key_sets=[["__type"], ["x-amzn-errortype"], ["RequestID", "Errors"]], own_codes={
        e.RateLimited: {"RequestLimitExceeded", "BandwidthLimitExceeded"},
        broad(e.UsageLimitReached): {"*LimitExceeded"},
        broad(e.Forbidden): {"AccessDenied", "UnauthorizedOperation"},
        # botocore's service models mark these as retryable.
        e.ServerError: {"SchemaRegistryUnavailable", "MemoryLimitExceeded", "QueryLimitExceeded", "S3Exception"},
        e.TimedOut: {"TimeLimitExceeded"},
        transient(e.NotFound): {"BulkLoadIdNotFound"},
        transient(e.ValidationError): {"BadDigest"},
        e.AuthFailed: {"NotAuthorizedException", "InvalidToken", "RequestExpired"},
        e.NotFound: {"*NotFound", "*DoesNotExist"},
        e.Conflict: {"ResourceInUseException", "*AlreadyExists"},
    }, own_phrases=[
        Phrase(e.AuthFailed, [403], "security token included in the request"),
        Phrase(e.AuthFailed, [403], "request signature we calculated"),
    ]),
    Provider("Azure and Microsoft Graph", {
        e.RateLimited: {"activityLimitReached"},
        e.UsageLimitReached: {"quotaLimitReached", "ErrorQuotaExceeded", "OutOfQuota"},
        e.EntitlementError: {"Authentication_RequestFromNonPremiumTenantOrB2CTenant"},
        e.Forbidden: {"Authorization_RequestDenied", "AuthorizationFailed"},
        e.NotFound: {"DeploymentNotFound", "itemNotFound", "Request_ResourceNotFound"},
        e.Conflict: {"nameAlreadyExists", "resourceModified"},
        transient(e.Conflict): {"AnotherOperationInProgress", "Directory_ConcurrencyViolation"},
        e.TimedOut: {"OperationTimedOut"},
        e.ValidationError: {"content_filter"},
    }, [
        Phrase(e.UsageLimitReached, [403, 429], "out of call volume quota"),
        Phrase(e.UsageLimitReached, [403, 429], "out of bandwidth quota"),
        Phrase(e.UsageLimitReached, [400, 409], "results in exceeding approved"),
    ], hosts=["management.azure.com"], own_codes={e.UsageLimitReached: {"InsufficientQuota"}}),
    Provider("Google", {
        e.UsageLimitReached: {"QUOTA_EXHAUSTED", "downloadQuotaExceeded", "uploadLimitExceeded"},
        e.AuthFailed: {"keyInvalid", "keyExpired", "ACCESS_TOKEN_TYPE_UNSUPPORTED", "dailyLimitExceededUnreg"},
        e.Forbidden: {"SERVICE_DISABLED", "accessNotConfigured"},
        e.ServerError: {"backendError"},
        generic(e.RateLimited): {"OVER_QUERY_LIMIT"},
        generic(e.Forbidden): {"REQUEST_DENIED"},
    }, [
        Phrase(e.Forbidden, [400], "location is not supported"),
        Phrase(e.Forbidden, [400], "not available in your country"),
    ]),
    Provider("Tencent Cloud", {e.InsufficientCredits: {"FreeResourcePackExhausted", "ResourcePackExhausted"}},
             hosts=["tencentcloudapi.com", "cloud.tencent.com"],
             own_codes={e.RateLimited: {"RequestLimitExceeded", "EngineServerLimitExceeded"}}),
    Provider("Cloudflare", phrases=[Phrase(e.RateLimited, [403, 503], "error code: 1015")],
             hosts=["cloudflare.com"], key_sets=[["success", "errors", "messages"]], own_codes={
        e.RateLimited: {971, 1015, 3040},
        e.UsageLimitReached: {3036, 4006},
        e.AuthFailed: {6003, 6111, 9103, 9106, 10000},
        e.NotFound: {7000, 7003},
        e.Conflict: {81053, 81057, 81058},
        e.TimedOut: {3007},
    }),
    Provider("Kubernetes", {e.TimedOut: {"ServerTimeout"}}),

    # Payments and exchanges. An empty balance or a declined card here is a customer's, so it is not a `BillingWall`.
    Provider("Stripe", {
        e.RequestFailed: {"card_error", "expired_card", "balance_insufficient"},
        broad(e.Conflict): {"idempotency_error"},
    }, hosts=["stripe.com"], key_sets=[["decline_code"], ["request_log_url"]], own_codes={
        e.RateLimited: {"lock_timeout"},
        e.NotFound: {"resource_missing"},
        e.RequestFailed: {"insufficient_funds", "*authentication_failure", "authentication_required",
                          "payment_intent_action_required", "invoice_payment_intent_requires_action",
                          "payment_intent_payment_attempt_failed", "*microdeposit_verification_timeout"},
    }),
    Provider("Square", hosts=["squareup.com", "squareupsandbox.com"],
             own_codes={e.RequestFailed: {"PAYMENT_METHOD_ERROR", "INSUFFICIENT_FUNDS"}}),
    Provider("Binance", hosts=["binance.com", "binance.us"],
             own_codes={e.RateLimited: {-1003, -1015}, e.AuthFailed: {-1022, -2014}}),

    # Software as a service: code hosts, chat, mail and search.
    Provider("GitHub", phrases=[Phrase(e.RateLimited, [403], "abuse detection")],
             hosts=["github.com"], key_sets=[["x-github-request-id"]], own_codes={
        e.AuthFailed: {"bad_verification_code"},
    }, own_phrases=[Phrase(e.RateLimited, [422], "submitted too quickly")], own_wait=60),
    Provider("Slack", {
        e.AuthFailed: {"not_authed", "token_revoked", "account_inactive"},
        e.Forbidden: {"missing_scope", "no_permission", "not_allowed_token_type", "ekm_access_denied"},
    }, hosts=["slack.com"], key_sets=[["ok", "error"]], own_codes={
        e.ServerError: {"fatal_error"},
        e.Forbidden: {"not_in_channel", "restricted_action"},
        e.UsageLimitReached: {"message_limit_exceeded"},
        e.Conflict: {"name_taken"},
        e.ValidationError: {"invalid_arguments", "invalid_blocks", "invalid_cursor", "no_text", "msg_too_long"},
    }),
    Provider("Meta", hosts=["facebook.com", "instagram.com", "threads.net"], key_sets=[["fbtrace_id"]], own_codes={
        e.RateLimited: {4, 17, 32, 341, 613, 130429, 131048, 131056, *range(80000, 80015)},
        e.AuthFailed: {102, 190},
        e.Forbidden: {3, 10, 368, *range(200, 300)},
        e.ServerError: {2, 131016},
        generic(e.ServerError): {1},
        e.InsufficientCredits: {131042},
        e.Conflict: {506},
    }),
    Provider("Salesforce", {
        transient(e.Conflict): {"UNABLE_TO_LOCK_ROW"},
        e.Conflict: {"DUPLICATE_VALUE", "DUPLICATES_DETECTED"},
        e.EntitlementError: {"API_DISABLED_FOR_ORG"},
        e.Forbidden: {"INSUFFICIENT_ACCESS_OR_READONLY"},
        e.TimedOut: {"QUERY_TIMEOUT"},
    }, hosts=["salesforce.com", "force.com"], own_codes={CAP: {"REQUEST_LIMIT_EXCEEDED"}}),
    Provider("Twilio", hosts=["twilio.com"], key_sets=[["more_info", "code"]], own_codes={
        e.RateLimited: {20429, 14107, 63018},
        e.UsageLimitReached: {63038},
        e.AuthFailed: {20003},
        e.Forbidden: {20005, 21408},
        e.NotFound: {20404},
    }),
    Provider("Discord", hosts=["discord.com", "discordapp.com"], own_codes={
        e.UsageLimitReached: {*range(30001, 30020), *range(30030, 30040)},
        e.RateLimited: {20016, 20028, 20029},
        e.PayloadTooLarge: {40005},
    }),
    Provider("Dropbox", {e.RateLimited: {"too_many_write_operations"}}, hosts=["dropboxapi.com"],
             own_codes={e.AuthFailed: {"expired_access_token"}, e.Forbidden: {"no_write_permission"}}),
    Provider("X", {e.UsageLimitReached: {"usage-capped"}}, [Phrase(e.Conflict, [403], "duplicate content")],
             hosts=["x.com", "twitter.com"], own_codes={
        e.RateLimited: {88},
        e.UsageLimitReached: {185},
        e.AuthFailed: {32, 89, 215},
        e.Conflict: {187},
    }),
    Provider("Auth0", {e.UsageLimitReached: {"too_many_entities"}}),
    Provider("SerpApi", phrases=[Phrase(e.UsageLimitReached, [429], "run out of searches")]),
    Provider("Linear", hosts=["linear.app"], own_codes={e.AuthFailed: {"AUTHENTICATION_ERROR"}}),
    Provider("Brave Search", {e.UsageLimitReached: {"QUOTA_LIMITED"}}),
    Provider("WeChat", hosts=["weixin.qq.com"], own_codes={
        e.AuthFailed: {40001, 40014, 42001},
        e.UsageLimitReached: {45009},
        e.RateLimited: {45011},
        e.ServerError: {-1},
    }),
    Provider("Feishu (Lark)", hosts=["feishu.cn", "larksuite.com"], own_codes={
        e.RateLimited: {99991400},
        e.AuthFailed: {99991661, 99991663, 99991668},
        e.Forbidden: {99991672},
    }),

    # Protocols and frameworks.
    Provider("gRPC, Connect and Twirp", {
        broad(e.RateLimited): {"RESOURCE_EXHAUSTED"},
        broad(e.AuthFailed): {"UNAUTHENTICATED"},
        broad(e.Forbidden): {"PERMISSION_DENIED"},
        e.TimedOut: {"DEADLINE_EXCEEDED"},
        e.Conflict: {"ALREADY_EXISTS"},
        e.RequestFailed: {"UNIMPLEMENTED"},
        generic(e.ValidationError): {"INVALID_ARGUMENT", "FAILED_PRECONDITION", "OUT_OF_RANGE"},
        generic(e.Conflict): {"ABORTED"},
    }),
    Provider("OAuth 2", {
        e.AuthFailed: {"invalid_client", "invalid_grant", "login_required", "interaction_required"},
        broad(e.AuthFailed): {"invalid_token"},
        e.Forbidden: {"insufficient_scope", "unauthorized_client"},
        e.ServerError: {"temporarily_unavailable"},
    }, key_sets=[["error", "error_description"]], own_codes={broad(e.Forbidden): {"access_denied"}}),
    Provider("GraphQL", {
        e.ValidationError: {"GRAPHQL_PARSE_FAILED", "GRAPHQL_VALIDATION_FAILED", "BAD_USER_INPUT", "MAX_COST_EXCEEDED",
                            "MAX_NODE_LIMIT_EXCEEDED"},
    }),
    Provider("JSON-RPC", key_sets=[["jsonrpc"]], own_codes={
        # Servers also use these numbers for rate limits and billing errors, so the message may override them.
        broad(e.ValidationError): {-32700, -32600, -32602},
        broad(e.NotFound): {-32601},
        broad(e.ServerError): {-32603},
        broad(e.RateLimited): {-32005},  # Ethereum's "limit exceeded"
    }),
    Provider("SOAP", key_sets=[["faultcode", "faultstring"]], own_codes={broad(e.ValidationError): {"Client"}}),
    Provider("PostgREST", key_sets=[["code", "details", "hint"]], own_codes={
        e.TimedOut: {57014, "PGRST003"},
        transient(e.Conflict): {40001, "40P01"},
        e.NotFound: {"PGRST116"},
    }),
    Provider("Django REST framework", phrases=[Phrase(e.AuthFailed, [403], "authentication credentials")]),
)

# gRPC gateways send the gRPC status as a number in `code`. Other APIs use small numbers too, so the number counts only
# with the HTTP status that gateways send for it. UNKNOWN (2) and ABORTED (10) say no more than that status does.
GRPC_CODES = {
    **dict.fromkeys([(3, 400), (9, 400), (9, 412), (11, 400)], Meaning(e.ValidationError, "broad", retryable=False)),
    **dict.fromkeys([(13, 500), (14, 503), (15, 500)], Meaning(e.ServerError)),
    (4, 504): Meaning(e.TimedOut),
    (5, 404): Meaning(e.NotFound),
    (6, 409): Meaning(e.Conflict),
    (7, 403): Meaning(e.Forbidden, "broad", retryable=False),
    (8, 429): broad(e.RateLimited),
    (12, 501): Meaning(e.RequestFailed),
    (16, 401): Meaning(e.AuthFailed),
}

# The status that each code is usually sent with. It is used when there is no status, as in a stream's error event.
USUAL_STATUSES = {
    429: {"rate_limit_error", "rate_limit_exceeded", "rate_limited", "too_many_requests", "RESOURCE_EXHAUSTED",
          "ThrottlingException"},
    500: {"api_error", "server_error", "internal_error", "internal_server_error"},
    503: {"UNAVAILABLE", "service_unavailable", "server_is_overloaded"},
    504: {"DEADLINE_EXCEEDED"},
    529: {"overloaded_error"},
}

# These phrases turn an apparent billing error into a rate limit, even through a gateway. Alibaba reports its limit on
# tokens per minute with OpenAI's code for an empty balance, and OpenRouter reserves credit for calls in flight.
RATE_LIMIT_PHRASES = ("error-code#token-limit", "allocated quota exceeded, please increase",
                      "after in-flight requests settle")

STATUS_SUGGESTIONS = {407: "Check the proxy's credentials: the user and password in the proxy's URL."}

# The seconds to wait after a rate limit with this exact code or phrase, if the response gives no wait.
USUAL_WAITS = {
    "slow_down": 5,  # RFC 8628, 3.5
    "secondary rate limit": 60,  # GitHub's wording, which is matched through a proxy too.
}
# fmt: on
