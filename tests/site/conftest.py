"""One build of the site, for all the tests and all the workers that run them.

To test a site that is already built, set AREALKIT_SITE to the folder that holds its ``_build``.
"""

import os
import time
from pathlib import Path

import pytest

from arealkit.course.book import site


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    if "AREALKIT_SITE" in os.environ:
        return Path(os.environ["AREALKIT_SITE"]).resolve() / "_build/html"
    own = tmp_path_factory.getbasetemp()
    output = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "site"
    try:
        output.mkdir()
    except FileExistsError:  # another worker came first
        deadline = time.monotonic() + 3600
        while not (output / "done").exists() and time.monotonic() < deadline:
            time.sleep(1)
    else:
        try:
            if site.build(output):
                (output / "sound").touch()
        finally:
            (output / "done").touch()
    assert (output / "sound").exists(), "The build failed."
    return output / "_build/html"
