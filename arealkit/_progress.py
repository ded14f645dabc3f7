"""A progress bar for long work."""

from typing import Any


def progress_bar(total: int, label: str, show: bool | None) -> Any:
    """A tqdm bar. With `show` left as None, it appears only in a terminal, and after a second."""
    from tqdm import tqdm

    hide = None if show is None else not show
    return tqdm(total=total, desc=label, disable=hide, delay=float(show is None), leave=False)
