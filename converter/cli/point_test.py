"""`dsfg-converter point-test`."""

import contextlib
import sys
from pathlib import Path

import click

from converter.cli import papers
from converter.cli.options import read_sheet
from converter.cli.point_address import PointAddress
from converter.cli.running import fetch_status, reporting_refusals, say, sheet_argument
from converter.commissioning.documents.language import Language
from converter.commissioning.documents.point_test_record import KIND, point_test_record, summary
from converter.commissioning.listing import Listed, list_points
from converter.commissioning.point_test.dialogue import Dialogue
from converter.commissioning.point_test.results import Results
from converter.commissioning.point_test.session import Session, stored_results
from converter.control.client import Conversation
from converter.control.messages import ControlError
from converter.gateway.command_guard import AFTERMATH
from converter.gateway.logs import printable
from converter.sheet.settings import Sheet


@click.command("point-test")
@sheet_argument
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=papers.OUTPUT,
    help="The record, an .html or .xlsx file. The default is NAME-point-test.html in the current folder.",
)
@click.option(
    "--point",
    "addresses",
    multiple=True,
    type=PointAddress(),
    help="Test only this point, such as 101/201, even if it has passed; may be repeated.",
)
@click.option("--restart", is_flag=True, help="Set the earlier results aside, and begin again.")
@click.option("--record-only", is_flag=True, help="Test nothing, and write the record of the results so far.")
@click.option("--good", "as_good", is_flag=True, help="Send the values without SB. Totals keep IV.")
@papers.language_option
@papers.force_option
def command(
    path: Path,
    output: Path | None,
    addresses: tuple[tuple[int, int], ...],
    restart: bool,
    record_only: bool,
    as_good: bool,
    language: Language,
    overwrite: bool,
) -> None:
    """Test each point with the control centre, and write a record to sign.

    It goes on where the last test stopped. It exits with 0 once every point has passed.
    """
    if record_only and (restart or addresses):
        raise click.UsageError("--record-only tests nothing, so it takes neither --restart nor --point")
    output = output or Path(f"{path.stem}-point-test.html")
    papers.check_output(output, KIND, overwrite)
    sheet = read_sheet(path)
    points = list_points(sheet)
    chosen = _choose(points, addresses)
    with reporting_refusals():
        has_centre = any(channel["served"] for channel in fetch_status(path)["channels"])
        papers.require_sheet_in_use(path)
        with Conversation(path, "point-test-results") as conversation:
            results = Results(points, stored_results(conversation))
        if not record_only and (chosen or restart or not results.is_passed):
            if not has_centre:
                raise ControlError("no control centre is connected, so there is nobody to test with")
            results = _test(path, sheet, points, chosen, restart, as_good)
    papers.write(point_test_record(sheet, results, language), output)
    say(f"{summary(results, Language('en'))}. The record is in {output}.")
    if not results.is_passed:
        say("Run the command again to go on with the points that have not passed.")
        raise click.exceptions.Exit(1)


def _choose(points: list[Listed], addresses: tuple[tuple[int, int], ...]) -> list[Listed]:
    testable = {(point.common_address, point.ioa): point for point in Results(points, ()).open_points()}
    for address in addresses:
        if address not in testable:
            raise click.UsageError(f"the sheet has no point to test at {address[0]}/{address[1]}")
    return [testable[address] for address in sorted(set(addresses))]


def _test(
    path: Path, sheet: Sheet, points: list[Listed], chosen: list[Listed], restart: bool, as_good: bool
) -> Results:
    with contextlib.closing(Session(path, restart, say)) as session:
        results = Results(points, session.stored)
        say(f"Points so far: {summary(results, Language('en'))}.")
        say("Until this test ends, the gateway refuses every set-point and command. Ctrl-C interrupts it.")
        Dialogue(session, results, sheet.timezone, as_good, say, _ask).run(chosen or results.open_points())
    if session.awaits_command:
        say("Tell the control centre to send no test command any more. In case one is under way, commands")
        say(f"are refused for another {AFTERMATH / 60:g} min; `force {path} --release` ends that earlier.")
    else:
        say("The test has ended. Tell the control centre to send no test command any more.")
    return results


def _ask(question: str) -> str:
    click.echo(printable(question), nl=False)
    if not (line := sys.stdin.buffer.readline()):
        raise EOFError
    if not sys.stdin.isatty():
        click.echo()
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")  # a terminal on Windows that is not set to UTF-8
