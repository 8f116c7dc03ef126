"""Figures and tables as text."""

from math import isfinite

NOTHING = 1e-6  # less is a solver's rounding, and is not shown


def money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1e5 else f"{amount:,.2f}"


def percent_gap(objective: float, bound: float) -> str:
    if not isfinite(bound):
        return "unknown"
    return f"{max(objective - bound, 0) / max(abs(objective), 1e-6):.3%}"


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def table(title: str, rows: list[list[str]], left: int) -> str:
    """Columns of text: the first `left` of them flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])
