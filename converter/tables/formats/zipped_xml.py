"""The XML parts of an xlsx or ods file, read as a stream and within limits."""

import io
import zipfile
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser

from converter.tables.formats.grid import Budget
from converter.tables.report import TableError

MAX_UNPACKED_BYTES = 64 * 2**20
MAX_PARTS = 1000
MAX_TAGS = 8_000_000
MAX_DEPTH = 40
MAX_TAGS_IN_A_ROW = 100_000

_REMEDY = "copy only the table to a new workbook"
_SCANNED_AT_ONCE = 2**20
_PARSED_AT_ONCE = 2**16
_ENTITY = b"<!ENTITY"
_CELL_TAGS = (b"<c ", b"<c>", b":c ", b":c>", b"</table:table-cell>")
_ROW_TAGS = (b"</row>", b":row>", b"</table:table-row>")


class ZippedXml:
    def __init__(self, data: bytes) -> None:
        """Counts tags before any is parsed, so that too large a file is refused quickly."""
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        parts = self._archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise TableError(
                f"the workbook unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB or {MAX_PARTS} parts; "
                + _REMEDY
            )
        self._parts = {
            part.filename.replace("\\", "/").lower(): part
            for part in parts
            if part.filename.lower().endswith((".xml", ".rels"))
        }
        budget, tags = Budget(), 0
        for name in self._parts:
            end = b""
            for chunk in self._chunks(name, _SCANNED_AT_ONCE):
                if _ENTITY in end + chunk or b"\0" in chunk:  # UTF-16 could hide an entity
                    raise TableError(
                        "the workbook declares XML entities or is not in UTF-8; "
                        "save it again in a spreadsheet program"
                    )
                end = chunk[-len(_ENTITY) :]
                if not name.endswith("calcchain.xml"):  # which lists each formula's cell again
                    budget.spend(
                        rows=sum(map(chunk.count, _ROW_TAGS)), cells=sum(map(chunk.count, _CELL_TAGS))
                    )
                tags += chunk.count(b"<")
                if tags > MAX_TAGS or (len(chunk) == _SCANNED_AT_ONCE and b"<" not in chunk):
                    raise TableError(
                        f"the workbook has over {MAX_TAGS:,} XML tags, or an endless one; {_REMEDY}"
                    )

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def elements(self, name: str, wanted: Collection[str]) -> Iterator[tuple[Element, list[Element]]]:
        """Each wanted element whole, with those around it. Tags come without their namespace."""
        around: list[Element] = []
        within = None  # the wanted element that is being read
        size = 0
        for event, element in self._events(name):
            if event == "start":
                element.tag = local_name(element.tag)
                around.append(element)
                if within is None:
                    within, size = element if element.tag in wanted else None, 0
                size += 1
                if len(around) > MAX_DEPTH or size > MAX_TAGS_IN_A_ROW:
                    raise TableError(
                        f"the workbook's XML is nested over {MAX_DEPTH} levels deep, "
                        f"or has over {MAX_TAGS_IN_A_ROW:,} tags in one row; {_REMEDY}"
                    )
                continue
            around.pop()
            if within is not None and element is within:
                within = None
                yield element, around
            if within is None and around:
                del around[-1][:]

    def _events(self, name: str) -> Iterator[Any]:
        parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
        for chunk in self._chunks(name.lower(), _PARSED_AT_ONCE):
            parser.feed(chunk)
            yield from parser.read_events()
        parser.close()
        yield from parser.read_events()

    def _chunks(self, name: str, size: int) -> Iterator[bytes]:
        with self._archive.open(self._parts[name]) as stream:
            while chunk := stream.read(size):
                yield chunk


@lru_cache(maxsize=256)
def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    """Without their namespaces. Of two with one name the later holds."""
    return {local_name(name): value for name, value in element.attrib.items()}
