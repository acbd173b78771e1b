"""pip, in a virtual environment outside the checkout."""
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import coppice
import pytest

ROOT = Path(__file__).resolve().parents[2]
PIP_OPTIONS = ["--no-build-isolation", "--no-index", "--no-cache-dir"]


def run(*command, folder):
    # Unoptimized and as one unit, each of which halves the time.
    settings = folder / "settings.cmake"
    settings.write_text('set(COPPICE_UNITY_BY_TARGET ON CACHE BOOL "")\n')
    environment = dict(os.environ, CMAKE_BUILD_TYPE="None", CMAKE_TOOLCHAIN_FILE=str(settings),
                       PYTHONPATH="")
    return subprocess.run(command, cwd=folder, env=environment, check=True, text=True,
                          stdout=subprocess.PIPE).stdout


@pytest.fixture
def python(tmp_path):
    run(sys.executable, "-m", "venv", "--system-site-packages", "venv", folder=tmp_path)
    run(ROOT / "tests/install/commit-tree", "repository", folder=tmp_path)
    return tmp_path / "venv/bin/python"


def check_installed(python, folder):
    manual = (ROOT / "docs/python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    (folder / "example.py").write_text("".join(examples[:2]))  # The third needs a cluster.
    assert run(python, "example.py", folder=folder) == "b'hazel' b'nut'\n"
    where = run(python, "-c", "import coppice.dask; print(coppice.__file__)", folder=folder)
    assert where.startswith(str(folder / "venv"))


def check_only_runtimes_are_needed(python, folder):
    """`tools/dev pristine` also runs it where no other library is installed."""
    maps = run(python, "-c", "import coppice._native; print(open('/proc/self/maps').read())",
               folder=folder)
    module, = (folder / "venv").rglob("_native*.so")
    found = re.findall(r"(\S+) => (.*) \(0x", run("ldd", module, folder=folder))
    outside = {name.split(".")[0] for name, path in found if not path.startswith(str(folder))}
    assert "libc" in outside and outside <= {"libc", "libm", "libgcc_s", "libstdc++"}
    assert "libabsl" in maps and not re.search(r" /usr/\S*lib(absl|utf8proc)", maps)


def test_a_wheel_from_a_git_url(python, tmp_path):
    url = f"git+{(tmp_path / 'repository').as_uri()}"
    run(python, "-m", "pip", "wheel", *PIP_OPTIONS, url, folder=tmp_path)
    wheel, = tmp_path.glob(f"coppice-{coppice.__version__}-*.whl")
    assert {"coppice/py.typed", "coppice/_native.pyi"} <= set(zipfile.ZipFile(wheel).namelist())
    run(python, "-m", "pip", "install", *PIP_OPTIONS, wheel, folder=tmp_path)
    check_installed(python, tmp_path)
    check_only_runtimes_are_needed(python, tmp_path)
