"""The command line. Commands import what they need when they run, which keeps `--help` quick."""

from typing import Any

import click

from bnc.errors import InputError, InvalidCutError


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from None
        except InvalidCutError as error:
            raise click.ClickException(str(error)) from None


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="bnc-location")
def main() -> None:
    """Exact solver for capacitated facility location with modular link costs."""
