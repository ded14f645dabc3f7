"""What a notebook may use."""

from dataclasses import dataclass

from arealkit._checks import check_positive


@dataclass(frozen=True)
class Limits:
    """What a notebook may use.

    Attributes
    ----------
    seconds
        For each cell. A notebook that has used five times this runs only the assignment's own
        cells from then on.
    memory_mb
        Beyond what the libraries take. It is also the largest file that may be written.
    output_kb
        For each cell. The rest is dropped, which costs no marks.
    """

    seconds: float = 60
    memory_mb: float = 2000
    output_kb: float = 200

    def __post_init__(self) -> None:
        check_positive("The time limit", self.seconds)
        check_positive("The memory limit", self.memory_mb)
        check_positive("The output limit", self.output_kb)
