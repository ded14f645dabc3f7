"""Running other people's notebooks, within limits on time, memory and output.

A `Runner` keeps a host process that has imported the scientific libraries once. The host forks a
fresh process for each notebook (`supervisor`), in which IPython runs the cells (`shell`). This
stops accidents, and is no sandbox: the code has all the rights of whoever started it.
"""

from arealkit.course.running.limits import Limits
from arealkit.course.running.runner import Runner

__all__ = ["Limits", "Runner"]
