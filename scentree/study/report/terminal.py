"""Results on standard output; progress and warnings on standard error."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable

from scentree._work import Tick
from scentree.study.report.document import Block, Facts, Listing, Table


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a log or a pipe should get whole figures, never cut or folded
    return console


def show(blocks: Iterable[Block]) -> None:
    """Print the blocks that a terminal can show."""
    console = _console()
    for block in blocks:
        if isinstance(block, str | Listing):
            console.print(block if isinstance(block, str) else block.text, soft_wrap=True)
        elif isinstance(block, Facts):
            console.print("\n".join(f"{label}: {value}" for label, value in block.items.items()))
        elif isinstance(block, Table):
            console.print(block.title, style="bold")
            console.print(_drawn(block))
        else:
            continue
        console.print()


def _drawn(table: Table) -> RichTable:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
    for position, name in enumerate(table.header):
        drawn.add_column(
            name, justify="right" if position and not table.prose else "left", overflow="fold"
        )
    for row in table.rows:
        drawn.add_row(*row)
    return drawn


class ProgressDisplay:
    """Bars on a terminal; elsewhere a line for each task, and for each tenth of a slow one."""

    def __init__(self) -> None:
        self._console = _console(stderr=True)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        live = self._console.is_terminal
        self._bars = Progress(*columns, console=self._console, transient=True, disable=not live)

    @contextmanager
    def __call__(self, label: str, total: float | None) -> Iterator[Tick]:
        live = self._console.is_terminal
        if not live:
            self._console.print(label)
        elif not self._bars.tasks:
            self._bars.start()
        number = self._bars.add_task(label, total=total)
        task = self._bars.tasks[-1]

        def done(amount: float) -> None:
            tenth = task.percentage // 10
            self._bars.advance(number, amount)
            if not live and task.percentage // 10 > tenth and (task.elapsed or 0) > 10:
                self._console.print(f"{label}: {task.percentage:.0f}%")

        try:
            yield done
        finally:
            self._bars.remove_task(number)
            if live and not self._bars.tasks:
                self._bars.stop()
