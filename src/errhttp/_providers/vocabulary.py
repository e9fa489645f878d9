"""Named groups of synonyms that APIs use in error codes and messages. `wording_rules` says what they mean together.

The groups and the rules are both written as comma-separated lists, which match if any one item does:

    used up               a word or phrase; endings, articles, numbers and forms of "to be" make no difference
    (run|ran) (out|dry)   every combination: "run out", "ran out", "run dry" and "ran dry"
    CREDIT                every item of the group with that name
    no:CREDIT             the item is said to be absent, as in "no credits" or "does not have any credits"
    not:enabled           the item is negated or absent, as in "is not enabled"
    advice:PLAN           the item is part of advice or a condition, as in "upgrade to a paid plan"

A phrase hides the shorter ones inside it, so "credit card" does not count as "credit".
"""

from __future__ import annotations

import functools
import itertools
import re

from .._reading.prose import stems

Terms = frozenset[str]

ABSENT, NEGATED, ADVISED = "no:", "not:", "advice:"

GROUPS = {
    # Grammar.
    "NO": "no, no more, without, zero, lack, not (have|any|contain|hold), 没有",
    "NOT": "not, never, cannot, neither, none, no longer, unable, nearly, almost, approach, near, 未, 不是, 并非",
    "OR": "or, nor",  # These continue a negation.
    "CONJUNCTION": "because, since, due to, but, so, as, while, until, 因为, 由于",  # These end a negation.
    "YOU": "you, your",
    "MUST": "must, (must|should|have to) (more than|above|over|exceed|at least|positive)",
    "UPGRADE": "upgrade, subscribe to, 升级",
    "TOP_UP": """top up, topup, recharge, (refill|settle|pay) your, (buy|purchase) more, 充值, 续费,
        (add|buy|purchase|deposit) (credit|fund|balance|money|more credit|payment method|credit card|billing),
        add valid payment""",
    # What follows one of these, up to the next comma or full stop, is advice or a condition.
    "ADVICE": """UPGRADE, TOP_UP, if, unless, in case, whether, avoid, make sure, ensure, see, visit, please contact,
        contact (us|support|sales|your), refer to, (check|verify) (your|that), review your, for higher,
        to (increase|raise|unlock), 如果, 如需""",
    # Money.
    "EMPTY_BALANCE": """(wallet|balance|credit pool) (empty|low|zero|below|less than|lower than), empty wallet,
        (low|empty|positive) balance, must funded, 欠费""",
    "CREDIT": "EMPTY_BALANCE, credit, balance, fund, wallet, prepaid, prepayment, coin, money, 余额, 额度, 积分, 点数",
    "TOO_LOW": "EMPTY_BALANCE, too (low|little|small), negative, (below|to) zero",
    "BILLING": "billing, credit card, card on file, 账单",
    "PAYMENT": "BILLING, payment, payment method, 付款",
    "ARREARS": """billing (problem|issue|hold), overdue, unsettled, arrears, arrearage, unpaid, past due, delinquent,
        non payment, nonpayment, outstanding (balance|invoice), open invoice, owe, in debt, indebted, 逾期""",
    "CARD": "card, cvc, cvv, issuer, cardholder",
    "DECLINED": "decline, do not honor, (bank|issuer) (refuse|reject)",
    "OTHERS_MONEY": "card, payer, customer, buyer, issuer, transfer, payout, gas",
    "OWN_BILL": "ANY_PLAN, BILLING, SUSPENDED, ARREARS, TOP_UP",
    # Limits. A `METER` is an allowance that does not reset within minutes.
    "QUOTA": "quota, allowance, allocation, allotment, usage, cap, (included|free) amount, 配额, 用量, 限额",
    "AT_MOST": "at most, no more than",
    "OWN_LIMIT": "(api|service|key|resource|account) limit",
    "LIMIT_EXCEEDED": "limit (|have) exceed",  # This is said of a count, and "exceeds the limit" of a value.
    "LIMIT": """AT_MOST, OWN_LIMIT, LIMIT_EXCEEDED, max, maximum, limit, limited, limited to, limitation, ceiling,
        threshold, up to, allowed number, (must not|cannot|may not|should not) exceed, 最大, 上限, 限制, 超限""",
    "NAMED_CAP": "(usage|spend|billing|cost|hard|trial|storage|seat|lifetime) (limit|cap|quota|allowance)",
    "METER": """NAMED_CAP, spend, budget, free (request|call), included volume, (max|maximum|total|included|free) usage,
        (plan|subscription|credit|free|free tier|license) (limit|cap|quota|allowance)""",
    "CAPACITY": "storage, space, seat, license, 存储空间",
    "REQUESTS": "request, req, call, query, lookup, search, invocation, attempt, 请求, 调用, 次数, 访问",
    "RATE_LIMIT": "rate limit, ratelimit, rate limiter",
    "RATE": """RATE_LIMIT, (complexity|retry|query|request|api|rate|point) budget, (request|call) rate, rate of, freq,
        frequency, burst, throughput, token bucket, (this|current) window, this interval, 频率, 频次, 速率""",
    "THROTTLED": """too (fast|quickly|rapidly|often|frequent|frequently|soon after), rate limited, ratelimited,
        (too many|too much|excessive) (request|call|attempt|query|try|operation|api|failed|login|visit|hit|connection),
        (rate|request rate|call rate|frequency) too (high|large), rate limit (error|exception), rate (|have) exceed,
        (exceed|over) rate, rate over, throttle, throttler, slow down, faster than, reduce your request, flood,
        frequent request, spike arrest, cooldown, cool down, back off, enhance your calm, high usage,
        excessive (usage|use), doing that too much, 频繁, 限流, 过快, 太快, 流控""",
    "COUNTED": "LIMIT, QUOTA, METER, REQUESTS, RATE, THROTTLED, CREDIT",
    "YOU_EXCEED": "(would|will|you|you have|you to|user) exceed",
    "EXCEEDED": "YOU_EXCEED, LIMIT_EXCEEDED, exceed, surpass",
    "BEYOND": """EXCEEDED, (past|pass) (your|its|limit|quota|max|maximum|number|plan), over, above, beyond, breach,
        violation, 超过, 超出, 超限, 超额""",
    "OVER": "BEYOND, more than",
    "REACHED": "YOU_EXCEED, reach, hit, met, maxed, at (limit|your|its), already (have|at|own), 达到, 已达, 已满",
    "DEPLETED": """exhaust, deplete, used (up|all), (all|fully) used, (run|ran) (out|out of|dry), burn through,
        用尽, 用完, 耗尽""",
    "CONSUMED": "DEPLETED, used your, have used, consume, spent, drain, gone, out of",
    "GONE": "CONSUMED, finished",
    "TOO_MANY": "too many, too much, 过多",
    "SPENT": "OVER, REACHED, GONE, TOO_MANY",
    "LACKING": "insufficient, inadequate, short of, not:(enough|sufficient|cover), 不足, 不够",
    "NO_MORE": "(cannot|may not|unable to|not allowed to) (create|add|own|invite) more, cannot have more",
    "NO_ROOM": "NO_MORE, no room, any more, as many, not:(any more|as many)",
    # A sentence that has one of these is ignored, because it says that a limit was not the cause.
    "NOT_SPENT": "not:BEYOND, not:REACHED, not:CONSUMED, not:TOO_MANY, not:(affect|count), unaffected, still have",
    # The window of a limit. A unit alone may measure anything, as in "a 30 second clip".
    "CONCURRENT": """concurrent, concurrently, concurrency, parallel, simultaneous, simultaneously,
        at (|same) time, 并发""",
    "PER_SHORT": "rpm, tpm, rps, tps, qps, qpm, (request|call) (second|seconds|minute|minutes|hour)",
    "SHORT_WINDOW": """PER_SHORT, once (second|minute|hour), burst, for (minute|hour), minutely, hourly, secondly,
        (per|each|every|every few|in|within|last|this|current) (second|seconds|sec|minute|minutes|min|hour|h|hr),
        short (period|time), unit of time, 每秒, 每分钟, 每小时""",
    "SHORT": "SHORT_WINDOW, CONCURRENT",
    "SHORT_UNIT": "second, seconds, minute, hour",
    "PER_LONG": "(per|every) (day|days|d|week|month|mo|year), (request|call|once) (day|week|month), rpd, tpd",
    "PERIODIC": """PER_LONG, daily, weekly, monthly, yearly, (billing|current|this) (period|cycle), current day,
        (this|current|next|each) month, 每日, 每天, 每周, 每月""",
    "LONG": """PERIODIC, (each|this|for) (day|week|month), annual, today, tomorrow, midnight,
        今日, 当日, 当天, 单日, 本月, 当月, 明天""",
    "LONG_UNIT": "day, days, week, month",
    # Plans. On a 400 or a 404, `PLAN` may be one of the API's own objects, as in "plan is required".
    "TRIAL_OVER": "trial (|period) (|have) (run out|over|finished)",
    "PLAN": """TRIAL_OVER, plan, subscription, tier, license, edition, membership, entitlement, addon, add on, trial,
        paid, pro, your package, account type, contract, (pricing|access|service|account) level, 套餐, 订阅""",
    "PAID_ONLY": """(paid|pro|enterprise|subscriber) only,
        (only|only for|available to|available for|reserved for|restricted to|limited to) subscriber""",
    "PAID_PLAN": """PAID_ONLY, premium, paying, paywall, unlicensed, (come with|on|need|require) (pro|enterprise),
        (paid|pro|enterprise|higher|business|commercial|upgraded) (plan|tier|subscription|edition|license|account|
        user|customer|subscriber|feature|seat|version|access|key), 会员, 付费, 专业版, 企业版""",
    "YOUR_PLAN": "(your|current) (plan|subscription), free plan, trial account",
    "OWN_PLAN": """PAID_PLAN, entitled, (plan|must) upgrade, free trial, at your (plan|tier), 免费版, 当前套餐, 试用,
        (your|free|current|selected|named|basic|starter|team|standard|hobby|developer|pricing|account|trial|
        organization|workspace) (plan|tier|subscription|edition|license),
        (free|trial|demo) (account|user|key|api key|project|version)""",
    "ANY_PLAN": "PLAN, OWN_PLAN",
    "FEATURE": "feature, add on, addon, ability, capability, functionality, 功能",
    "OFFERED_ON": "(available|offered|restricted|reserved) (for|to|on|in|with|from), limited to",
    "NOT_SUBSCRIBED": "not:(subscribed|subscribe to|licensed)",
    "NOT_ENABLED_FOR": "not (enabled|activated) (for|on)",
    "INACTIVE": """NOT_ENABLED_FOR, NOT_SUBSCRIBED, inactive, disable, deactivate, (turned|switched) off, 停用,
        not:(enable|active|activate|set up|turned on|switched on|purchase|开通|启用|激活)""",
    "EXCLUDED": """PAID_ONLY, OFFERED_ON, not:OFFERED_ON, only, gated, limited by, exclusive, exclusively, exclude,
        not:(include|allow|permit|available|support|access|accessible|cover|offer|part of|eligible|entitled|compliant|
        grant|provide|use|used), restrict, restriction, unavailable, unsupported, not (in|on), outside,
        (move|switch) to, 不支持, 不包含, 仅限, 仅对, 无法使用""",
    "WITHHELD": "EXCLUDED, REQUIRED, EXPIRED, INACTIVE, LACKING",
    # Who is calling, and what they may do.
    "ACCOUNT": "account, organization, org, workspace, team, tenant, project, shop, 账户, 账号, 帐号",
    "AUTHENTICATION": "authentication, auth, 鉴权, 认证",
    "CREDENTIAL": """(access|api|auth|authentication|bearer|oauth|security|session|refresh|subscription) token,
        (api|app|application|access|auth|user|secret|service|subscription|your subscription|license) key, apikey,
        appkey, authkey, accesskey, client (id|secret), app id, appid, credential, jwt, session id, 密钥, 令牌,
        authorization header, (username|email|login) or password, request signature, signature of request""",
    "TOKEN": "token, key, password, login, logon, your session, signature, hmac, 签名",
    "ONE_TIME_CODE": "otp, time (password|code), verification code, pin, captcha",
    "LOGGED_OUT": """unauthenticated, (sign|log) in again, (please|must|need to) (sign|log) in,
        not:(authenticate|logged in|登录)""",
    "UNUSABLE": "INVALID, EXPIRED, MISSING, REJECTED, REQUIRED, INACTIVE",
    "NOT_THE_KEY": """PERMISSION, ANY_PLAN, CREDIT, PAYMENT, THROTTLED, UPSTREAM, OVER, ONE_TIME_CODE, NOT_SUBSCRIBED,
        PASSING""",
    "RIGHTS": "permission, privilege, rights, 权限, 访问权限",
    "PERMISSION": "RIGHTS, scope, role, admin, administrator, owner",
    "ALLOW_LIST": "whitelist, allowlist, (white|allow) list, 白名单",
    "SOFTWARE": "version, client, sdk, tls, protocol, browser, cli, library",
    "NO_ACCESS": "not:authorized, no:access, access denied, 无权, 没有权限",
    "DENIED": """NO_ACCESS, not:(allow|permit), unauthorized, deny, forbid, forbidden, prohibit, blacklist, blocklist,
        拒绝, 禁止""",
    "SUSPENDED": """locked, locked for, suspend, ban, block, disable, deactivate, terminate, restrict, frozen,
        封禁, 冻结, 禁用""",
    # The request, and what is wrong with it.
    "BAD_INPUT": """(syntax|parameter|param|argument) error, (cannot|must not|should not|may not) (blank|empty),
        cannot query field, 参数错误, 格式错误""",
    "FIELD": "param, parameter, argument, field, method",
    "INPUT": """BAD_INPUT, FIELD, input, value, format, syntax, schema, payload, body, config, configuration, property,
        type, dimension, length, image, prompt, option, json, date, address, email, url, uri, id, name, number, column,
        currency, amount, symbol, expression, filter, given, supplied, specified, 参数, 格式""",
    "FILE": "file, document, pdf, image, video, audio, attachment",
    "RECORD": "ACCOUNT, record, user, customer, item, resource, document, entity, order, id, name",
    "TOO_LONG": "context (length|size|window), too (long|large|big)",
    "TOO_LARGE": """(request|request entity|payload|body) too (large|big),
        (request|payload|body|message|packet) (larger|bigger) than""",
    "REQUEST_SIZE": "(request|payload|body|blob|blob data) size, (maximum request|content) length, maximum payload",
    "DIMENSION": """TOO_LONG, REQUEST_SIZE, MUST, (per|single|in|in this|in each) (request|call), size, length, long,
        byte, character, kb, mb, token, range, depth, complexity, days, page, batch, per page, offset, value, param,
        parameter, field, array, duration, pixel, dimension, width, 长度, 大小""",
    "SIZE": "DIMENSION, amount",
    "MALFORMED": """BAD_INPUT, not:(valid|recognized|correct|parse|decode|convert), invalid, incorrect, malformed,
        illegal, unrecognized, unprocessable, bad request, out of range, too short, foreign key constraint,
        无效, 非法, 不正确, 不合法, 有误""",
    "MISMATCHED": "mismatch, not:match",
    "INVALID": "MALFORMED, MISMATCHED, wrong, bad, validation",
    "REQUIRED": "require, need, necessary, 需要",
    "MISSING": "missing, absent, not:(provide|supply|given|present|specify), please (provide|supply|specify), 缺少",
    "EXPIRED": "TRIAL_OVER, expire, lapse, ended, cancel, 过期, 到期, 失效",
    "UNSUPPORTED": "unsupported, not:support, deprecated, content (policy|filter), 不支持",
    "NONEXISTENT": "no such, nonexistent, not:exist, 不存在",
    "NOT_FOUND": """NONEXISTENT, not:(found|find|located|registered), no (data|result|record|match), nothing found,
        找不到""",
    "DUPLICATE": """exist already, duplicate, unique constraint, 已存在, 重复,
        already (exist|in use|allocated|registered|processed|completed|captured|member|subscribed|added|sent)""",
    "STALE": "stale, version mismatch, etag, outdated, out of date, modify, latest version, refresh, reload, revision",
    "IDEMPOTENCY": "idempotency, idempotent, idempotency key",
    "FAILURE": "fail, fail for, failure, 失败",
    "REJECTED": "FAILURE, unknown, revoke, reject, not:(accept|verify)",
    "FAILED": "FAILURE, error, (unknown|unexpected) error, notok, exception, cannot, unable, sorry, 错误, 异常",
    "SUCCEEDED": """ok, okay, success, successful, successfully, succeed, done, complete, accept, create, update,
        delete, save, sent, queue, fine, healthy, 成功""",
    # The server's side.
    "SERVICE": "service, server, system, backend, database",
    "UPSTREAM": """upstream, backend, gateway, proxy, response, reply, database, connection, host, directory, memory,
        上游""",
    "INTERNALS": """relation, no such table, (object|column) name, sqlstate, sql exception, psycopg, pq, sqlite, jdbc,
        ora, redis, sasl, traceback, errno, (operational|programming|type|attribute|reference|runtime) error, pointer,
        null reference, call stack, environment variable, config file, certificate, too many connection, operand""",
    "SERVER_OBJECT": """table, column, schema, type, view, sequence, index, collection, function, procedure, role,
        class, method, module, bean, property, attribute, variable, file, path, bucket, queue, cache, config, driver""",
    "FAULT": """(internal|internal server|internal service|server|system) (error|failure|exception), our (end|side),
        (communication|processing|upstream) error, upstream failure, internal (problem|issue),
        (process|fail) internally, 内部错误, 系统错误, 系统异常""",
    "UNEXPECTED": "unexpected error, went wrong",
    "MAINTENANCE": "(under|undergoing|for|planned) maintenance, maintenance (mode|in progress), 维护",
    "BUSY": """MAINTENANCE, no:(worker|slot available), not:(ready|capacity|就绪), busy, overload, degrade, saturate,
        congest, (at|over|out of|insufficient) capacity, outage, technical difficulty, restarting, initializing,
        (warming|starting) up, model loading, not responding, waking, (high|heavy) (demand|traffic|load),
        (service|server|system|backend|upstream|institution|provider|database|site|store) (unavailable|down|offline|
        not available), 繁忙, 过载, 系统忙""",
    "TIMED_OUT": "timed out, timeout, time out, deadline exceed, took too long, in time, 超时",
    "UNREACHABLE": "unavailable, unreachable, not:(connect|available), (could not|cannot|unable to) reach",
    # Other work is in the way, so the request was refused.
    "CONTENDED": """not:(acquire|obtain|get) lock, deadlock, contention, lock (timeout|wait|not acquired),
        (transitional|pending) state, (another|concurrent|conflicting) (operation|action|process|transaction|update|
        modification|write|task|deployment|event)""",
    "LOCK_HELD": """CONTENDED, not:(lock|because of lock), because of lock, (acquire|obtain) lock, lock (row|held),
        locked (by another|while), (another|other|previous|prior) (request|operation|change)""",
    # The work that the request asks for may have begun. This wording stops a write from being sent again.
    "UNFINISHED": """already in (progress|process), (pending|running) (operation|action|transaction|update|task|event),
        still (|being) (process|create|provision|generate|build|built|index|load|prepare|upload|set up|sync|start)""",
    "ALREADY_RUNNING": "already (running|processing|pending|in progress|in process|underway|under way|ongoing|being)",
    "ALREADY_STARTED": "ALREADY_RUNNING, already (started|active|queued|scheduled|submitted|executing)",
    "UNDER_WAY": """UNFINISHED, ALREADY_RUNNING, not:finished, in progress, in flight, underway, under way, ongoing,
        outstanding, being (process|modify|update|create|provision|built|upgraded), 正在处理, 处理中, 进行中,
        (still|action|operation|job|task) (running|processing|pending),
        (until|when|once|after) (previous|current|it complete|it finished|it done)""",
    "MAY_HAVE_BEGUN": """UNDER_WAY, ALREADY_STARTED, already, running, pending, working on, initiated, queued,
        (request|payment|order|transfer|job|it) processing, received, have (started|scheduled|submitted)""",
    # Whether the problem will pass.
    "TEMPORARY": """temporarily, transient, momentarily, retryable, retriable, safe to retry, 暂时, 临时,
        temporary (error|failure|problem|issue|outage|block|ban|unavailable|glitch|fault|condition)""",
    "SOON": "shortly, soon, moment, few seconds, (little|short) while, (in|little) bit, (right|for) now, 稍候",
    "LATER": """SOON, later, try later, few minutes, some time, please wait, 稍后,
        wait (and|then|while|bit|few|before|for|until)""",
    "WAIT_BETWEEN": "later (before|between)",  # `prose` rewrites "wait 30 seconds before" to "later before".
    "PASSING": "TEMPORARY, LATER, WAIT_BETWEEN",
    "MEANWHILE": "running, until, while, during",
    "RETRY": "retry, again, try later, once more, resend, resubmit, (check|try) back, repeat, 重试",
    "RESETS": "reset, renew, refill, replenish, refresh, come back, 恢复, 重置",
    "CLEARS_SOON": "RATE, SOON, BUSY, TEMPORARY",
    "PERMANENT": """not:TEMPORARY, not:RETRY, permanent, permanently, unrecoverable, non (retryable|retriable),
        retry will not""",
    "WONT_PASS": "PERMANENT, INVALID, MISSING, DUPLICATE, taken, UNSUPPORTED, MUST",
    "COMPLAINT": """WONT_PASS, WITHHELD, SIZE, INPUT, NOT_FOUND, LIMIT, SPENT, DENIED, STALE, CARD, TOKEN, TOO_LOW,
        ONE_TIME_CODE, unknown, revoke, reject""",
    # No rule uses these. They hide a shorter phrase that would mislead, such as "balance" in "load balancer".
    "UNRELATED": """load balance, (control|data) plane, query plan, billing address, credit note, point in time,
        out of (scope|memory|stock|bound), later than, factor authentication, authentication (type|code|service),
        o auth, auth service, storage account, custom field, or (above|over|later), and above, premium (number|rate),
        (page|next|device|sync|continuation|pagination|reset|upload|card|captcha|csrf|unexpected|payment|invitation|
        invite|confirmation) token, taken (down|over), signature (field|request|block|position)""",
}


@functools.cache
def terms(text: str) -> Terms:
    """Expand a list in the notation above to the stemmed phrases that it stands for."""
    return frozenset().union(*(_expand(item.strip()) for item in text.replace("\n", " ").split(",")))


@functools.cache
def _expand(item: str) -> Terms:
    form, colon, name = item.rpartition(":")
    if colon:
        prefixes = (NEGATED, ABSENT) if form + colon == NEGATED else (form + colon,)
        return frozenset(prefix + phrase for prefix in prefixes for phrase in _expand(name))
    if name.isupper():
        return terms(GROUPS[name])
    parts = ([" ".join(stems(choice)) for choice in part.split("|")] for part in re.split(r"[()]", name))
    return frozenset(" ".join(filter(None, words)) for words in itertools.product(*parts)) - {""}
