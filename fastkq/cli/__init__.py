"""The ``fastkq`` command. Bad input is one line on standard error and exit status 2.

`options` is the grammar, with its `texts`, `problem_options` and `named_inputs`. `commands` does
each command, or hands it to `integrate`, `pictures`, `interpolate` with its `maps`, or
`precompile`. They read `nodes` or `results`, and write an `output` and a `summary`, with
`reports` of rules.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from fastkq._support import progress
from fastkq.cli import commands, options
from fastkq.cli.summary import in_one_line, say

__all__ = ["main"]

_BAR_AFTER = 1.0  # seconds


def _run(args: argparse.Namespace) -> None:
    """With --json, warnings wait in ``args.warnings``, so that the summary can hold them."""

    def show(message: Any, *_: Any, **__: Any) -> None:
        if args.json:
            args.warnings.append(in_one_line(message))
        else:
            say("warning", message)

    args.warnings = []
    try:
        with warnings.catch_warnings(), progress.shown(sys.stderr.isatty(), _BAR_AFTER):
            warnings.showwarning = show
            getattr(commands, f"{args.command}_command")(args)
    finally:
        for message in args.warnings:
            say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    try:
        _run(options.parse(list(sys.argv[1:] if argv is None else argv)))
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has what it wanted. Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 2
    except (ValueError, ImportError, MemoryError) as error:
        say("error", str(error) or "out of memory; lower n")
        return 2
    except KeyboardInterrupt:
        say("stopped", "interrupted")
        return 130
    return 0
