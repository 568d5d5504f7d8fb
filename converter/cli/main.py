"""The `dsfg-converter` command."""

from importlib import import_module

import click

from converter import __version__

# Each module has a `command`. They load on use, which keeps `run` small and quick to start.
_MODULES = {
    "run": "run",
    "status": "status",
    "trace": "trace",
    "reload": "reload",
    "resend": "resend",
    "force": "force",
    "point-test": "point_test",
    "report": "handover",
    "demo": "demo",
    "simulate": "simulate",
    "scan": "scan",
    "read": "read",
    "elements": "elements",
    "tunnel": "tunnel",
    "import": "table_import",
    "export": "table_export",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = import_module(f"converter.cli.{_MODULES[cmd_name]}").command
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="dsfg-converter")
def main() -> None:
    """Serve a gas metering station's DSfG devices over IEC 60870-5-104 and -101."""
