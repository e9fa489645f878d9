"""Data that says what providers' error codes and messages mean."""
