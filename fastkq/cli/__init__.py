"""The ``fastkq`` command. Bad input is one line on standard error and exit status 2."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from fastkq._support import progress
from fastkq.cli import commands, options

__all__ = ["main"]

_BAR_AFTER = 1.0  # seconds


def _say(kind: str, message: object) -> None:
    print(f"fastkq: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    try:
        args = options.parse(list(sys.argv[1:] if argv is None else argv))
        with warnings.catch_warnings(), progress.shown(sys.stderr.isatty(), _BAR_AFTER):
            warnings.showwarning = _show_warning
            getattr(commands, f"{args.command}_command")(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has what it wanted. Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 2
    except (ValueError, ImportError, MemoryError) as error:
        _say("error", str(error) or "out of memory; lower n")
        return 2
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    return 0
