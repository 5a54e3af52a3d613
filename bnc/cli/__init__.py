"""The command line. Commands import what they need when they run, which keeps `--help` quick."""

import atexit
import gc
import os
import warnings
from typing import Any

import click

from bnc.cli.files import convert, generate, inspect
from bnc.cli.plans import check, report
from bnc.cli.research import compare, profile
from bnc.cli.solving import bound, compile_all, solve
from bnc.cli.studies import explain, sweep
from bnc.errors import InputError, InputWarning, InvalidCutError


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise _BadInput(str(error)) from None
            except InvalidCutError as error:
                raise click.ClickException(str(error)) from None
            except ImportError as error:
                raise _BadInput(str(error)) from None
            except MemoryError:
                raise _BadInput("out of memory; the instance is too large for this machine") from None


@click.group(
    cls=_Commands,
    commands=[
        solve,
        sweep,
        explain,
        inspect,
        bound,
        check,
        report,
        convert,
        generate,
        compare,
        profile,
        compile_all,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="bnc-location")
def main() -> None:
    """Exact solver for capacitated facility location with modular link costs."""
    # Otherwise a fifth of a short run goes to starting threads and to looking for garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
