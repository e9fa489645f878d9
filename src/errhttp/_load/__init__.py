"""Decide when a request may be sent. `_retrying/throttle.py` takes each attempt through these, in this order:

    budget.py       A retry must pay a token.
    pacing.py       After a server has refused calls, they are sent at the rate that it accepts.
    rate_limit.py   Calls keep to the limit that the user declared.
    admission.py    No more requests enter a connection pool than it can serve.

`gate.py` has the queue in which calls wait, `store.py` keeps the state in memory or in Redis, and `keys.py` works out
which calls count together.
"""

import math

import httpx

from .budget import OriginBudget
from .pacing import PacedQueue
from .rate_limit import LimitQueue
from .store import Store, Table


class LoadState:
    """One client's state. `budgets` and `queues` are empty while no origin is failing, so healthy calls skip both."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.budgets = Table(store, OriginBudget)
        self.queues = Table(store, PacedQueue)
        self.limits = Table(store, LimitQueue, math.inf)  # dropping one that is in use would exceed its limit
        self.in_flight: dict[httpx.Request, float] = {}  # the time at which each request was sent
