"""What a job prints while it runs, and when it ends."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table as RichTable

from gpthoa_torch.reporting.report.page import Block, Note
from gpthoa_torch.reporting.report.tables import Table

UNLIMITED_WIDTH = 1000  # characters; so wide that Rich cuts no cell short
# Rich would take brackets and colons in a user's names for styles and emoji.
_literal_console = partial(Console, markup=False, highlight=False, emoji=False)


def say(line: str) -> None:
    """Print a line and flush it, so that it appears at once in a pipe or a log file."""
    print(line, flush=True)


def show_headlines(blocks: Sequence[Block]) -> None:
    """Print those tables and notes of a report that are marked `headline`."""
    for block in blocks:
        if isinstance(block, Table) and block.headline:
            show(block)
        elif isinstance(block, Note) and block.headline:
            say(block.text)


def show(table: Table) -> None:
    """Print a table. If it is too wide for the terminal it is split by columns, never truncated."""
    console = _literal_console()
    room = console.width if console.is_terminal else UNLIMITED_WIDTH
    widths = [max(map(len, cells)) + 2 for cells in zip(table.header, *table.rows, strict=False)]
    labels = list(range(table.labels))
    groups = [labels.copy()]
    for column in range(table.labels, len(widths)):
        if groups[-1] != labels and sum(widths[k] for k in [*groups[-1], column]) > room:
            groups.append(labels.copy())
        groups[-1].append(column)
    console.print(f"\n{table.caption}", soft_wrap=True)
    for columns in groups:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for k in columns:
            grid.add_column(
                table.header[k], justify="left" if k in labels else "right", no_wrap=True
            )
        for row in table.rows:
            grid.add_row(*(row[k] for k in columns))
        _literal_console(width=UNLIMITED_WIDTH).print(grid, "")


@contextmanager
def progress_bar(label: str, enabled: bool) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function that sets the share done, from 0 to 1.

    Without a terminal only the label is printed, and nothing is unless `enabled`.
    """
    console = _literal_console(stderr=True)
    if not (enabled and console.is_terminal):
        if enabled:
            console.print(f"{label} ...")
        yield lambda share: None
        return
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=console, auto_refresh=False, transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share, refresh=True)
