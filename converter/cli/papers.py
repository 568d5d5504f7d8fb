"""What `report` and `point-test` share."""

from pathlib import Path

import click

from converter.commissioning.documents.document import SUFFIXES, Document, is_earlier_html
from converter.commissioning.documents.language import LANGUAGES, Language
from converter.control.client import ask
from converter.control.messages import ControlError
from converter.tables.formats.output import OutputError, write_file

OUTPUT = click.Path(dir_okay=False, path_type=Path)

language_option = click.option(
    "--language",
    type=click.Choice(LANGUAGES, case_sensitive=False),
    default="en",
    show_default=True,
    callback=lambda _context, _parameter, code: Language(code),
    help="The document's language.",
)
force_option = click.option("--force", "overwrite", is_flag=True, help="Replace the file if it exists.")


def check_output(output: Path, kind: str, overwrite: bool) -> None:
    """Before the work begins, so that it is not done in vain."""
    if output.suffix.lower() not in SUFFIXES:
        raise click.UsageError("the name of the output file must end in .html or .xlsx")
    if not output.absolute().parent.is_dir():
        raise click.ClickException(f"cannot write {output}: its folder does not exist")
    if output.exists() and not overwrite and not is_earlier_html(output, kind):
        raise click.ClickException(f"{output} exists; choose another name, or replace it with --force")


def require_sheet_in_use(path: Path) -> None:
    """A paper about a sheet that the gateway does not follow would be false. Raises ControlError."""
    if ask(path, "reload", dry_run=True)["changes"]:
        raise ControlError(f"{path} has changed since the gateway read it; apply it with `reload` first")


def write(document: Document, output: Path) -> None:
    try:
        write_file(output, document.render(output), overwrite=True)
    except OutputError as error:
        raise click.ClickException(str(error)) from None
