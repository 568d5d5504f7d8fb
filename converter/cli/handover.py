"""`dsfg-converter report`."""

from pathlib import Path

import click

from converter.cli import papers
from converter.cli.options import read_sheet
from converter.cli.running import fetch_status, reporting_refusals, say, sheet_argument
from converter.commissioning.documents.handover import KIND, handover
from converter.commissioning.documents.language import Language
from converter.commissioning.documents.point_test_record import summary
from converter.commissioning.listing import list_points
from converter.commissioning.point_test.results import Results
from converter.commissioning.point_test.session import stored_results
from converter.control.client import Conversation, NoGatewayError


@click.command("report")
@sheet_argument
@click.option(
    "-o", "--output", metavar="FILE", required=True, type=papers.OUTPUT, help="An .html or .xlsx file."
)
@papers.language_option
@papers.force_option
def command(path: Path, output: Path, language: Language, overwrite: bool) -> None:
    """Write the handover document: link parameters, nameplates and all points."""
    papers.check_output(output, KIND, overwrite)
    sheet = read_sheet(path)
    nameplates, test_result = None, language("unknown, because the gateway was not running")
    with reporting_refusals():
        try:
            nameplates = {device["name"]: device["nameplate"] for device in fetch_status(path)["devices"]}
        except NoGatewayError as error:
            click.echo(f"Warning: {error}. The document will have no nameplates.", err=True)
        else:
            papers.require_sheet_in_use(path)
            with Conversation(path, "point-test-results") as conversation:
                test_result = summary(Results(list_points(sheet), stored_results(conversation)), language)
    papers.write(handover(sheet, nameplates, test_result, language), output)
    say(f"Wrote {output}.")
