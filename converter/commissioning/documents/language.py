"""The documents' wording in English and German."""

import json
import re
from importlib.resources import files

LANGUAGES = ("en", "de")

_DECIMAL_POINT = re.compile(r"(?<=\d)\.(?=\d)")


class Language:
    """Call it with the English wording. What has no translation, such as a key of the sheet, stays."""

    def __init__(self, code: str) -> None:
        self.code = code
        self._words: dict[str, str] = {}
        if code == "de":
            self._words = json.loads(files(__package__).joinpath("german.json").read_text("utf-8"))

    def __call__(self, english: str) -> str:
        return self._words.get(english, english)

    def each(self, *english: str) -> list[str]:
        return [self(text) for text in english]

    def numbers(self, text: str) -> str:
        """A German reader takes 43.305 for forty-three thousand."""
        return _DECIMAL_POINT.sub(",", text) if self.code == "de" else text

    def truth(self, value: bool) -> str:
        return self("yes" if value else "no")
