"""Your own tables and boundary files: reading them, joining them, and checking the map.

Whatever is left out or guessed is said in a warning, and what cannot be told is an error that names
the line and the remedy. No file is ever changed.
"""

from arealkit.io.areas import read_areas
from arealkit.io.checking import MapCheck, check_map
from arealkit.io.tables import read_table

__all__ = ["MapCheck", "check_map", "read_areas", "read_table"]
