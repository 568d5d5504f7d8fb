"""What a sheet refers to outside itself: files and environment variables."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from converter.sheet.keys.definitions import FormError
from converter.sheet.problems.problem import Severity
from converter.sheet.text.decoding import DecodeError, decode

MAX_SECRET_FILE = 1024

_VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")


class AbsentError(LookupError):
    """Something is not on this machine. The text says what, and how to mend it."""


@dataclass(frozen=True, slots=True)
class References:
    folder: Path  # the sheet's
    at_station: bool

    @property
    def severity_of_absence(self) -> Severity:
        """The laptop on which a sheet is checked need not hold the station's secrets."""
        return "error" if self.at_station else "warning"

    def path(self, text: str) -> Path:
        return self.folder / os.path.expanduser(text)

    def read(self, text: str, size: int = 0) -> bytes:
        """The start of a file. Raises AbsentError."""
        path = self.path(text)
        try:
            # Opening a pipe would wait for ever.
            if path.is_file():
                with path.open("rb") as file:
                    return file.read(size)
            reason = "it is no regular file" if path.exists() else "it does not exist"
        except OSError as error:
            reason = str(error.strerror).lower()
        raise AbsentError(
            f"cannot read the file {text!r}: {reason}; the gateway needs it, relative to the sheet"
        )

    def secret_in_file(self, text: str) -> str:
        """Raises AbsentError and FormError."""
        data = self.read(text, MAX_SECRET_FILE + 1)
        try:
            secret = decode(data).strip() if len(data) <= MAX_SECRET_FILE else ""
        except DecodeError:
            secret = ""
        if not secret:
            raise FormError("comes from a file that is empty, too long or no text; put only the secret in it")
        return secret

    @staticmethod
    def secret_in_text(text: str) -> str:
        """Raises AbsentError and FormError."""
        if variable := _VARIABLE.fullmatch(text):
            if secret := os.environ.get(variable[1]):
                return secret
            raise AbsentError(
                f"the environment variable {variable[1]} is not set or empty; set it for the gateway"
            )
        if "${" in text:
            raise FormError("is no proper variable; write ${NAME} alone, or keep such a secret in a file")
        return text
