"""The exception classes, their codes, and the removal of credentials from them."""
