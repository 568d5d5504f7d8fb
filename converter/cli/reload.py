"""`dsfg-converter reload`."""

from dataclasses import asdict
from pathlib import Path

import click

from converter.cli.running import reporting_refusals, say, sheet_argument
from converter.control.client import NoGatewayError, ask
from converter.control.messages import ControlError, Message
from converter.gateway.logs import printable


@click.command("reload")
@sheet_argument
@click.option(
    "--dry-run", is_flag=True, help="Only show the difference and its cost. Needs no running gateway."
)
@click.option("--force", "may_drop", is_flag=True, help="Apply the sheet even if that drops stored events.")
def command(path: Path, dry_run: bool, may_drop: bool) -> None:
    """Apply a changed sheet to the running gateway. A bad sheet changes nothing."""
    is_running = True
    with reporting_refusals():
        try:
            outcome = ask(path, "reload", dry_run=dry_run, may_drop=may_drop)
        except NoGatewayError as error:
            if not dry_run:
                raise ControlError(
                    f"{error}. If you have changed `state_dir`, that needs a restart."
                ) from None
            is_running, outcome = False, _preview_start(path)
        _show(outcome)
        if outcome["obstacles"]:
            raise ControlError("\n".join(outcome["obstacles"]))
    if not dry_run:
        say("The sheet is applied.")
    elif not is_running:
        say("Nothing was changed. No gateway is running, so this is what the next start would do.")
    else:
        say(f"Nothing was changed. Apply the sheet with `reload{' --force' * bool(outcome['dropped'])}`.")


def _preview_start(path: Path) -> Message:
    from converter.gateway.preview import preview_start  # a whole gateway is slow to load
    from converter.iec.store.store import StoreError
    from converter.sheet.loader import check_file

    checked = check_file(path)
    if checked.sheet is None:
        raise ControlError("\n".join(["the sheet is not valid", *(one.render() for one in checked.errors)]))
    try:
        return asdict(preview_start(checked.sheet)) | {"warnings": list(map(str, checked.warnings))}
    except StoreError as error:
        raise ControlError(str(error)) from None


def _show(outcome: Message) -> None:
    for line in outcome["warnings"]:
        click.echo(printable(line), err=True)
    if outcome["changes"] is None:
        say("There is no earlier sheet to compare with.")
    else:
        for line in outcome["changes"] or ["The sheet has no changes."]:
            say(line)
    for line in outcome["costs"] or ["none; nothing is interrupted, and no stored event is dropped"]:
        say(f"Cost: {line}")
