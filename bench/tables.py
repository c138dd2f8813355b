"""Figures, written as Markdown tables."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

Cell: TypeAlias = str | float | None


def written(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return f"{cell:,.0f}" if isinstance(cell, int) or abs(cell) >= 100 else f"{cell:z.2f}"


def markdown_table(lines: Sequence[Mapping[str, Cell]]) -> str:
    """Columns with nothing in them are left out."""
    columns = [
        [name, *(written(line[name]) for line in lines)]
        for name in lines[0]
        if any(line[name] is not None for line in lines)
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    heading, *body = zip(*padded, strict=True)
    rule = tuple("-" * len(cell) for cell in heading)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (heading, rule, *body))
