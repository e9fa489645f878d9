"""Decide when a request may be sent: admission, the retry budget and pacing, with state in memory or in Redis."""
