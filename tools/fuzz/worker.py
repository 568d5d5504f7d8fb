"""One harness under atheris: `python -m tools.fuzz.worker NAME [libFuzzer's arguments]`."""

import logging
import sys

import atheris

from tools.fuzz.harness import load


class _Formatter(logging.Handler):
    """Log and trace lines quote the input, so making them is part of the test."""

    def emit(self, record: logging.LogRecord) -> None:
        record.getMessage()


def main() -> None:
    logging.basicConfig(level=logging.DEBUG, handlers=[_Formatter()])
    with atheris.instrument_imports(include=["converter"]):
        harness = load(sys.argv[1])
    atheris.Setup([sys.argv[0], f"-max_len={harness.max_length}", *sys.argv[2:]], harness.run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
