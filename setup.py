"""Compile the Cython kernels. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("SKPRO_PARTITION_CHECKED") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

if sys.platform == "win32":
    compile_args, link_args = [], []
elif CHECKED:
    # Python's own flags include -fwrapv, which would hide signed overflow.
    compile_args, link_args = ["-O1", "-g", "-fno-wrapv", *SANITIZERS], SANITIZERS
else:
    # Fused multiply-add would make results depend on the processor.
    compile_args, link_args = ["-O3", "-g0", "-ffp-contract=off"], []

extensions = [
    Extension(
        f"skpro_partition._kernels.{source.stem}",
        [source.as_posix()],
        language="c++",
        include_dirs=["skpro_partition/_kernels"],
        extra_compile_args=compile_args,
        extra_link_args=link_args,
    )
    for source in sorted(Path("skpro_partition/_kernels").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
