"""The package, installed away from the checkout."""

import filecmp
import os
import shutil
import subprocess
import sys

import pytest

from arealkit._resources import ROOT
from arealkit.course.book.student_edition import write_wheel
from arealkit.course.hosting import Hosting

pytestmark = pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")
LITTER = shutil.ignore_patterns(".*", "_build", "dist", "__pycache__")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_data_and_commands_work(tmp_path, source):
    project, target, work = (tmp_path / name for name in ("project", "installed", "work"))
    shutil.copytree(ROOT, project, ignore=LITTER)
    if source == "wheel":  # built from the source archive, so that is tested too
        run(sys.executable, "-m", "build", "--no-isolation", project)
        (package,) = project.glob("dist/*.whl")
        assert package.stat().st_size < 10_000_000
    else:
        git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *step)
        package = f"git+{project.as_uri()}"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, package)
    shutil.rmtree(project)

    work.mkdir()
    fresh = {"PYTHONPATH": str(target), "AREALKIT_DATA": str(work)}  # with no downloads
    options = {"cwd": work, "env": os.environ | fresh}
    script = (
        "import arealkit as ak, matplotlib.style, arealkit.course.book.site as site;"
        "[ak.datasets.load(name) for name in ak.datasets.names()];"
        "matplotlib.style.use(ak.plot.STYLE); print(site.ROOT)"
    )
    bundled = target / "arealkit/_bundled"
    assert run(sys.executable, "-c", script, **options).strip() == str(bundled.resolve())
    if source == "wheel":  # this compiles the loops afresh, which once is enough
        run(target / "bin/arealkit", "reproduce", **options)
    for command in (
        "data list",
        "notebooks chapters",
        "course init term",
        "course release term assignment-04-global",
    ):
        run(target / "bin/arealkit", *command.split(), **options)
    assert (work / "chapters/04-global.ipynb").is_file()
    assert (work / "term/release/assignment-04-global/assignment-04-global.ipynb").is_file()
    # The student wheel is the same whether it is made here or from the checkout.
    script = (
        "import sys, pathlib; from arealkit.course import hosting;"
        "from arealkit.course.book import student_edition;"
        "student_edition.write_wheel(pathlib.Path(sys.argv[1]), [], hosting.Hosting())"
    )
    run(sys.executable, "-c", script, work / "installed.whl", **options)
    write_wheel(work / "checkout.whl", [], Hosting())
    assert filecmp.cmp(work / "installed.whl", work / "checkout.whl", shallow=False)
    # All that 'arealkit book build' reads. Building it is tested in tests/site.
    for path in [ROOT / "_config.yml", ROOT / "_toc.yml", *ROOT.glob("book/**/*.*")]:
        assert (bundled / path.relative_to(ROOT)).read_bytes() == path.read_bytes()
