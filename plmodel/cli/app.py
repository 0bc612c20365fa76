"""The subcommands. Only the one that is asked for is imported, so that --help is quick."""

from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from plmodel._errors import InputError

_SUMMARIES = {
    "solve": "Solve a problem to a proven gap, or with a fixed number of knots.",
    "compare": "Show what each way of placing knots loses in the true objective.",
    "sweep": "Solve a problem for many scenarios, or over a range of one row's limit.",
    "export": "Write the fixed-knot model as LP or MPS, or its knots as a points table.",
    "knots": "Place knots on one curve, and show them with their errors.",
    "rate-control": "Share a network's links among its users.",
    "example": "Run a bundled example.",
}


def app_for(arguments: list[str]) -> typer.Typer:
    """Return the command, in which the subcommands that `arguments` do not name are only listed."""
    if "-AMPL" in arguments:  # Pyomo takes a solver that it does not know for a program on the path
        raise InputError(
            "plmodel was run as an AMPL solver, but it does not read .nl files. In Pyomo, add "
            "`import plmodel.pyomo` before SolverFactory('plmodel'), and use no 'asl:' prefix"
        )
    app = typer.Typer(
        cls=_Group,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    for name, summary in _SUMMARIES.items():
        if name != chosen:
            app.command(name, help=summary)(lambda: None)
            continue
        function = name.replace("-", "_")
        module = import_module(f"plmodel.cli.{function}")
        if name == "example":
            app.add_typer(module.app, name=name, help=summary)
        else:
            # A formula may begin with a minus sign.
            settings = {"ignore_unknown_options": name == "knots"}
            app.command(name, help=summary, context_settings=settings)(getattr(module, function))
    return app


class _Group(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (EOFError, BrokenPipeError) as error:
            # Typer would blame these on the terminal, and exit with our code for `infeasible`.
            raise RuntimeError(repr(error)) from error


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"plmodel {version('plmodel')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Minimize or maximize a sum of one-variable curves under constraints."""
