"""The `dsfg-converter` command as a user calls it."""

import csv
import io

from click.testing import CliRunner

from converter.cli.main import main


def call(*arguments, code=0, **options):
    """Checks the exit code. A traceback fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)
    assert result.exit_code == code, result.output[-2000:]
    return result


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))
