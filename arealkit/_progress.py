"""A progress bar for long work."""

import sys
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")


def progress_bar(total: int, label: str, show: bool | None) -> Any:
    """A tqdm bar. With `show` left as None, it appears only in a terminal, and after a second."""
    from tqdm import tqdm

    hide = None if show is None else not show
    return tqdm(total=total, desc=label, disable=hide, delay=float(show is None), leave=False)


def tracked(items: Collection[Item], label: str) -> Iterator[Item]:
    """The items, with a bar in a terminal if going through them takes more than a second."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield from items
        return
    with progress_bar(len(items), label, None) as bar:
        for item in items:
            yield item
            bar.update()
