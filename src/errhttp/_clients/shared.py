"""Check `shared=`, and make the store that it names."""

from __future__ import annotations

from typing import cast

from .._errors.base import blend
from .._errors.codes import UsageError, bad_type, bad_value
from .._load.redis_store import TIMEOUT, Redis, RedisStore
from .._load.store import Store

Shared = str | Redis


def store_for(shared: Shared | None) -> Store:
    """Nothing connects until a call fails."""
    if shared is None:
        return Store()
    if isinstance(shared, str):
        return RedisStore(_from_url(shared))
    send = getattr(shared, "execute_command", None)
    if isinstance(shared, type) or not callable(send):
        raise bad_type(f"shared must be a Redis URL or a Redis client, not {type(shared).__name__}")
    return RedisStore(shared)


def _from_url(url: str) -> Redis:
    try:
        import redis
    except ImportError as missing:
        raise blend(UsageError, ImportError)("shared= needs the redis extra: install errhttp[redis]") from missing
    try:
        client = redis.Redis.from_url(url, socket_timeout=TIMEOUT, socket_connect_timeout=TIMEOUT)
        pool = client.connection_pool
        pool.connection_class(**pool.connection_kwargs)  # which refuses an unknown option
    except (ValueError, TypeError, redis.RedisError):
        # Neither the URL nor redis-py's message is repeated, since either may hold the password.
        raise bad_value("shared must be a URL such as redis://host:6379/0, rediss://host or unix:///path") from None
    return cast("Redis", client)
