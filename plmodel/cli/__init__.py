"""The plmodel command. Only this package prints."""

import sys


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and exit with its code. `arguments` default to the process's."""
    try:
        from plmodel.cli.endings import run  # imported late, so that a Ctrl-C is caught

        code = run(arguments)
    except KeyboardInterrupt:  # pressed before `run` installed its handler
        if sys.stderr:
            print("Interrupted.", file=sys.stderr)
        code = 130
    sys.exit(code)
