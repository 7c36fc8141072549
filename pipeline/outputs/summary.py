"""The summary of a result in the terminal."""

from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipeline.text import counted, printable

_WIDEST = 100


def print_summary(summary: dict[str, Any], console: Console, lead: str = "") -> None:
    """Lay out the summary's `text`, in the letters that the console can show."""

    def plain(content: str, style: str = "") -> Text:
        encoding = console.encoding
        return Text(printable(content).encode(encoding, "backslashreplace").decode(encoding), style)

    parts: list[Text | Table] = [
        plain(f"\n{summary['name']}", "bold"),
        plain(lead or summary["text"]["network"]),
    ]
    for section in summary["text"]["sections"].values():
        if cells := section["table"]:
            table = Table(box=None, pad_edge=False, header_style="bold")
            table.add_column(section["title"], overflow="fold")  # an ellipsis is not in every code page
            for at, title in enumerate(cells["titles"][1:], start=1):
                words = at < cells.get("text_columns", 1)
                table.add_column(
                    plain(title), justify="left" if words else "right", overflow="fold", no_wrap=not words
                )
            for position, row in enumerate(cells["rows"] + cells["totals"]):
                table.add_row(*map(plain, row), style="bold" if position == len(cells["rows"]) else None)
            parts += [plain(""), table, *([plain("")] if section["sentences"] else [])]
        else:
            parts.append(plain(f"\n{section['title']}", "bold"))
        parts += map(plain, section["sentences"])
    if warnings := summary["warnings"]:
        parts.append(plain(f"\n{counted(len(warnings), 'warning')}: see the messages above, or the report."))
    for part in parts:
        console.print(part, width=min(console.width, _WIDEST))
