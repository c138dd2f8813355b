"""Rows as a table, CSV or JSON lines. Callers' text stays text in all three."""

import csv
import sys
from decimal import Decimal
from typing import Any

import click
import orjson
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "jsonl"], case_sensitive=False),
    default="table",
    show_default=True,
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot drive a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def exact_json(value: Any) -> str:
    return orjson.dumps(value, default=lambda amount: orjson.Fragment(f"{amount:f}")).decode()


def print_rows(columns: list[str], rows: list[dict[str, Any]], form: str) -> None:
    if form == "jsonl":
        for row in rows:
            click.echo(exact_json({column: row[column] for column in columns}))
    elif form == "csv":
        writer = csv.writer(sys.stdout)
        writer.writerow(columns)
        writer.writerows([_spreadsheet_cell(row[column]) for column in columns] for row in rows)
    else:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for column in columns:
            numeric = any(isinstance(row[column], int | Decimal) for row in rows)
            table.add_column(
                column.replace("_", " "), justify="right" if numeric else "left", overflow="fold"
            )
        for row in rows:
            table.add_row(*(Text(printable(_plain(row[column])) or "-") for column in columns))
        Console(width=None if sys.stdout.isatty() else 1000).print(table)


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(value)
    return "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


def _spreadsheet_cell(value: Any) -> str:
    text = _plain(value)
    is_formula = isinstance(value, str | list) and (text.lstrip(" ") or text).startswith(_FORMULA_STARTS)
    return printable(f"'{text}" if is_formula else text)
