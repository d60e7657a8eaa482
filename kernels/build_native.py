"""Tells cffi how to build cageside_kernels._native. setup.py runs it from the project's root.

Every kernels/src/*.c is compiled and every kernels/include/*.h is bound, so a new kernel needs no
change here. A public header holds plain declarations and `#define NAME integer`; macros and inline
functions belong in a private header in kernels/src.
"""

import re
from graphlib import TopologicalSorter
from pathlib import Path

from cffi import FFI

INCLUDE = Path("kernels/include")
SOURCE = Path("kernels/src")


def declarations(header: str) -> str:
    """A header without the preprocessor lines that cffi cannot read."""
    header = re.sub(r"/\*.*?\*/|//[^\n]*", "", header, flags=re.DOTALL)
    header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
    return re.sub(r"(?m)^#(?!define \w+ +-?\d\w* *$).*$", "", header)


def posix_paths(paths):
    return sorted(path.as_posix() for path in paths)


headers = {path.name: path.read_text(encoding="utf-8") for path in sorted(INCLUDE.glob("*.h"))}
includes = {name: re.findall(r'#include "(.+?)"', text) for name, text in headers.items()}

ffi = FFI()
for name in TopologicalSorter(includes).static_order():
    ffi.cdef(declarations(headers[name]))
ffi.set_source(
    "cageside_kernels._native",
    "".join(f'#include "{name}"\n' for name in headers),
    sources=posix_paths(SOURCE.glob("*.c")),
    depends=posix_paths([*INCLUDE.glob("*.h"), *SOURCE.glob("*.h")]),
    include_dirs=[INCLUDE.as_posix()],
)
