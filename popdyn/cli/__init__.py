"""The ``popdyn`` command. Each subcommand is the ``command`` of a module here, loaded on use."""

import errno
import importlib
import pkgutil
import sys
from typing import Any

import click

from popdyn._version import __version__
from popdyn.errors import PopdynError, suggest

__all__ = ["main"]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(__path__))
        return sorted(name.replace("_", "-") for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"{__name__}.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, known = args[0], self.list_commands(ctx)
        if name not in known and not name.startswith("-") and not ctx.resilient_parsing:
            solve = f"To solve it: popdyn run {name}"
            advice = solve if name.lower().endswith(".toml") else suggest(name, known)
            ctx.fail(f'"{name}" is not a command. {advice}')
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Wrap each summary, where click would cut it short."""
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        with formatter.section("Commands"):
            formatter.write_dl(
                [(name, each.get_short_help_str(200)) for name, each in commands.items() if each]
            )

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):  # a legacy code page has no λ
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except PopdynError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise click.ClickException("The output cannot be written: the disk is full.") from None
        except click.UsageError as error:
            if "extra argument" not in error.message:
                raise
            advice = 'A value with a space goes in quotes, like "50 m".'
            raise click.UsageError(f"{error.message}. {advice}", error.ctx) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="popdyn")
def main() -> None:
    """From a life table to an invasion speed.

    To begin, write out a model with "popdyn example dimidiata", and solve it with "popdyn run".
    """
