"""The plmodel command. Only this package prints."""

import sys


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and exit with its code. Without `arguments`, it is the whole process."""
    try:
        from plmodel.cli.endings import run  # here, where a Ctrl-C can be caught

        code = run(arguments)
    except KeyboardInterrupt:  # before `run` was ready for it
        if sys.stderr:
            print("Interrupted.", file=sys.stderr)
        code = 130
    sys.exit(code)
