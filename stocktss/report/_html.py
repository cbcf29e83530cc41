"""A page as one HTML file."""

import functools
import struct
from base64 import b64encode

import jinja2

from stocktss import __version__, terms
from stocktss.report._page import Page
from stocktss.report._tables import as_text, blocks, headings, remarks


def render(page: Page) -> bytes:
    glossary = terms.Glossary({**terms.FISHERY, **page.terms, **terms.CRITERIA})
    # "replace": a file name that is not valid Unicode must not cost the report.
    return _template().render(page=page, define=glossary.define, version=__version__).encode(errors="replace")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stocktss.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(as_text=as_text, blocks=blocks, remarks=remarks, headings=headings)
    environment.filters.update(b64=b64encode, pixels=_pixels)
    return environment.get_template("page.html")


def _pixels(png: bytes) -> tuple[int, ...]:
    """Width and height, from the header of a PNG file."""
    return struct.unpack(">II", png[16:24])
