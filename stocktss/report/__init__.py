"""One self-contained HTML page for each result.

Each folder holds functions, marked with ``@page``, that say what goes on a result's page. It is named after
the folder that its results come from, as in ``stocktss.plots``.
"""

import os
import secrets
from pathlib import Path

from stocktss.errors import InputError
from stocktss.folders import write_through

__all__ = ["write_report"]


def write_report(result: object, path: str | os.PathLike[str]) -> Path:
    """Write a report: one HTML file that holds its own figures and needs no network.

    Args:
        result: What an analysis returned, or a list of such results, which share one page under the first's title.
        path: The HTML file. Its folder is made if need be, and an earlier file is replaced only by a whole page.

    Returns:
        The path of the file.

    Examples:
        >>> import stocktss as st
        >>> pairs = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> st.write_report([st.explore_recruitment(pairs), st.fit_recruitment(pairs, "ricker")], "sr.html").name
        'sr.html'
    """
    from stocktss.report._html import render
    from stocktss.report._page import page_of

    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"path must name an HTML file, such as 'report.html'; got {path!r}.")
    target = Path(os.path.expanduser(path))
    content = render(page_of(result))
    try:
        write_whole(Path(os.path.realpath(target)), content)
    except OSError as error:
        advice = "Choose a place that has room and may be written."
        raise InputError(f"path: cannot write {target}: {error.strerror}. {advice}") from error
    return target


def write_whole(target: Path, content: bytes) -> None:
    """Write a file so that no failure leaves a part of it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".stocktss-{secrets.token_hex(4)}")
    try:
        write_through(partial, content)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
