"""The parser of the package `rdata`, made quick for R's usual format.

It is a module of its own because `rdata` is slow to import.
"""

import io
import re
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from rdata.parser._parser import AltRepConstructorMap
from rdata.parser._xdr import ParserXDR

#: What a file begins with in R's portable format, which is its default.
_PORTABLE = re.compile(rb"(RDX[23]\n)?X\n")
_TEXT = RObjectType.CHAR.value


def parse_r_data(data: bytes, constructors: AltRepConstructorMap = DEFAULT_ALTREP_MAP) -> RObject:
    """Return what an unpacked file holds; `constructors` expand what R keeps in a short form."""
    if not (opening := _PORTABLE.match(data)):
        ending = ".rda" if data.startswith(b"RD") else ".rds"
        return parse_data(data, altrep_constructor_dict=constructors, extension=ending).object
    parser = _Parser(memoryview(data)[opening.end() :], constructors)
    content = parser.parse_all().object
    parser.check_complete()
    return content


class _Parser(ParserXDR):
    """Works out each distinct text once.

    A long table repeats a few hundred labels up to millions of times, and making an object of each
    would be most of the work.
    """

    def __init__(self, content: memoryview, constructors: AltRepConstructorMap) -> None:
        super().__init__(content, expand_altrep=True, altrep_constructor_dict=constructors)
        self._texts: dict[bytes, RObject] = {}

    def _parse_vector_value(self, *references: Any, **others: Any) -> list[RObject]:
        elements = []
        for _ in range(self.parse_int()):
            # A text is four bytes of flags that end in its type, four of length, and its letters.
            stored = self.file.read(8)
            if is_text := stored[3] == _TEXT:
                stored += self.file.read(max(int.from_bytes(stored[4:], signed=True), 0))
            if (element := self._texts.get(stored)) is None:
                self.file.seek(-len(stored), io.SEEK_CUR)
                element = self.parse_R_object(*references, **others)
                if is_text and not element.info.attributes:  # which would follow the letters
                    self._texts[stored] = element
            elements.append(element)
        return elements
