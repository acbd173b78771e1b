"""Has CMake build the Python package's extension module, in tools/python."""
import os
import re
import subprocess
import sys
from pathlib import Path

import pybind11
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class CMakeBuild(build_ext):  # type: ignore[misc]  # setuptools has no types.
    def build_extension(self, extension: Extension) -> None:
        folder = Path(self.build_temp).resolve()
        subprocess.run(
            ["cmake", "-S", ROOT, "-B", folder, "-DCOPPICE_BUILD_PYTHON=ON",
             "-DCOPPICE_BUILD_TOOLS=OFF", "-DCOPPICE_INSTALL=OFF",
             f"-DPython_EXECUTABLE={sys.executable}", f"-Dpybind11_DIR={pybind11.get_cmake_dir()}"],
            check=True)
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(os.cpu_count() or 1)
        subprocess.run(["cmake", "--build", folder, "--parallel", jobs], check=True)
        package = Path(self.get_ext_fullpath(extension.name)).resolve().parent
        subprocess.run(
            ["cmake", "--install", folder, "--component", "wheel", "--prefix", package], check=True)


setup(
    version=re.findall(r"project\(coppice VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0],
    ext_modules=[Extension("coppice._native", sources=[])],
    cmdclass={"build_ext": CMakeBuild},
)
