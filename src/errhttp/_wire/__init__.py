"""Low-level work with httpx objects: sync and async I/O, the clock, tracing, and request and response bodies."""
