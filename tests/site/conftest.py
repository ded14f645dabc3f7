"""One build of the site, for all these tests.

To test a site that is already built, set AREALKIT_SITE to the folder that holds its ``_build``.
"""

import os
from pathlib import Path

import pytest

from arealkit.course.book import site


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    if "AREALKIT_SITE" in os.environ:
        return Path(os.environ["AREALKIT_SITE"]).resolve() / "_build/html"
    output = tmp_path_factory.mktemp("site")
    assert site.build(output), "The build failed."
    return output / "_build/html"
