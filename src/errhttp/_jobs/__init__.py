"""Poll a long-running job until it ends. `tracker.py` explains how the modules fit together."""
