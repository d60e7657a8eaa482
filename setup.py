"""Builds the C kernels. Everything else about the package is in pyproject.toml."""

import os
from pathlib import Path

from setuptools import setup
from setuptools.command.build_ext import build_ext

# The compiler may not fuse a multiply and an add on its own: the kernels promise the same bits
# for any chunking, and a loop's body and its tail could be fused differently.
GCC_FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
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


setup(cffi_modules=["kernels/build_native.py:ffi"], cmdclass={"build_ext": BuildKernels})
