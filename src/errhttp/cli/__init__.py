"""Helpers for writing a command line program with argparse, click or typer.

`guard` turns a failure into an envelope on stderr and an exit code. `confirm` asks a question without ever blocking a
script. `print_results` prints a list for a person or for a program.
"""

from ._guard import confirm, guard, print_results

__all__ = ["confirm", "guard", "print_results"]
