"""Builds the C kernels, and drops LiteRT where it cannot run. The rest is in pyproject.toml."""

import os
import platform
import sys
import sysconfig
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

# The compiler may not fuse a multiply and an add on its own: the kernels promise the same bits
# for any chunking, and a loop's body and its tail could be fused differently.
GCC_FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fvisibility=hidden"]
GCC_FLAGS += ["-fno-math-errno", "-fno-trapping-math"]  # more loops vectorise; no bit changes
MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise"]


class BuildKernels(build_ext):
    def build_extension(self, ext):
        msvc = self.compiler.compiler_type == "msvc"
        ext.extra_compile_args = MSVC_FLAGS if msvc else GCC_FLAGS
        ext.libraries = [] if msvc else ["m"]
        super().build_extension(ext)

    def copy_file(self, infile, outfile, *args, **kwargs):
        """Swap the module in whole, so that a process starting meanwhile never loads half."""
        partial = Path(f"{outfile}.{os.getpid()}.partial")
        super().copy_file(infile, str(partial), *args, **kwargs)
        partial.replace(outfile)
        return outfile, True


def litert_is_made_for_this_python():
    """What no marker can ask. 32-bit Pi OS has a 64-bit kernel, so it reports aarch64."""
    return (
        sys.maxsize > 2**32
        and sys.implementation.name == "cpython"
        and not sysconfig.get_config_var("Py_GIL_DISABLED")
        and (sys.platform != "linux" or platform.libc_ver()[0] == "glibc")
    )


class Cageside(Distribution):
    def parse_config_files(self, *args, **kwargs):
        super().parse_config_files(*args, **kwargs)
        if not litert_is_made_for_this_python():
            kept = [need for need in self.install_requires if not need.startswith("ai-edge-litert")]
            self.install_requires = self.metadata.install_requires = kept


setup(
    cffi_modules=["kernels/build_native.py:ffi"],
    cmdclass={"build_ext": BuildKernels},
    distclass=Cageside,
)
