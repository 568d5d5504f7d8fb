"""`dsfg-converter elements`: search the catalogue of DSfG elements."""

import click

from converter.cli.report import Report, format_option, show
from converter.dsfg.catalogue import search

_COLUMNS = ("address", "name", "german", "unit", "type", "role")


@click.command()
@click.argument("words", nargs=-1, metavar="[WORD]...")
@format_option()
def command(words: tuple[str, ...], output_format: str) -> None:
    """Search the DSfG elements by English or German name, or by the start of their address.

    The unit is the usual one; a device may be set to another. A ? in an address stands for the letter of
    an archive group, a channel or a logbook.

    \b
    dsfg-converter elements Brennwert
    dsfg-converter elements volume direction 2
    dsfg-converter elements bdd
    """
    report, wanted = Report(_COLUMNS), " ".join(words)
    for address, known in search(wanted).items():
        data_type = known.data_type.value if known.data_type else ""
        cells = address, known.name, known.german, known.unit, data_type, known.role.value
        report.rows.append(dict(zip(_COLUMNS, cells, strict=True)))
    if not report.rows:
        report.problems.append(
            f"no element that we know fits {wanted!r}; `scan` finds those that a device has"
        )
    show(report, output_format)
