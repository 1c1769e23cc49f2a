"""HTML that is built from text. Every string is escaped unless it is already `Html`."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that is safe to put in a page as it is."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _text(part) for part in parts))


def _text(value: object) -> str:
    """Control characters are spelt out, since some of them would reorder the text around them."""
    text = str(value)
    if not text.isprintable():
        text = "".join(c if c.isprintable() or c.isspace() else ascii(c)[1:-1] for c in text)
    return escape(text)


def tag(name: str, *children: object, **attributes: object) -> Html:
    """An element. In an attribute's name `_` stands for `-`, and `css` stands for `class`."""
    written = "".join(
        f' {"class" if key == "css" else key.replace("_", "-")}="{_text(value)}"'
        for key, value in attributes.items()
        if value != ""
    )
    return Html(f"<{name}{written}>{join(children)}</{name}>")


def small(text: str) -> Html:
    """A second, quieter line in a cell."""
    return tag("small", text) if text else Html()


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], css: str = "") -> Html:
    """A heading that starts with `>` is over numbers, which are aligned to the right."""
    styles = ["number" if heading.startswith(">") else "" for heading in headings]
    head = (
        tag("th", heading.removeprefix(">"), css=style, scope="col")
        for heading, style in zip(headings, styles, strict=True)
    )
    body = (
        tag("tr", *(tag("td", cell, css=style) for cell, style in zip(row, styles, strict=True)))
        for row in rows
    )
    return tag("table", tag("thead", tag("tr", *head)), tag("tbody", *body), css=css)
