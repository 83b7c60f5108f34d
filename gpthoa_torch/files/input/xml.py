"""XML from a user's file, with nothing in it expanded or fetched."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import decode

MAX_DEPTH = 200


def has_root(source: Source, name: str) -> bool:
    """Whether a file is XML whose root element has this name."""
    start = re.sub(r"(?s)<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>[]*(\[.*?\])?\s*>", "", source.head)
    return bool(re.match(rf"\s*<(\w+:)?{name}[\s/>]", start))


def xml_text(content: bytes, path: Path) -> str:
    """A document decoded as it declares, without that declaration."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", content)
    text = decode(content, path, declared[1].decode() if declared else None)[0]
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def parse_xml(content: bytes, path: Path) -> Element:
    """A document's root. Tags lose their namespaces, and attributes keep theirs."""
    text, depth = xml_text(content, path), 0
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which are not expanded")
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end")):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > MAX_DEPTH:
                raise InputError(f"{path}: is nested too deeply")
    except ParseError as error:
        raise InputError(f"{path}: is cut short or damaged; not valid XML: {error}") from None
    root: Element = element
    return root
