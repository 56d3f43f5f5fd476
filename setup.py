"""Compile the Cython kernels. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("skpro_partition/_kernels")
# Cython's memoryview support, compiled once instead of into every kernel.
SHARED = "skpro_partition._kernels._cyutility"
CHECKED = os.environ.get("SKPRO_PARTITION_CHECKED") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

if sys.platform == "win32":
    kernel_args, shared_args, link_args = ["/std:c++17"], [], []
elif CHECKED:
    # Python's own flags include -fwrapv, which would hide signed overflow.
    shared_args, link_args = ["-O1", "-g", "-fno-wrapv", *SANITIZERS], SANITIZERS
    kernel_args = ["-std=c++17", *shared_args]
else:
    # Fused multiply-add would make results depend on the processor.
    # A square root that may set errno cannot be vectorised.
    kernel_args = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
    # No inner loop runs in the shared module.
    shared_args, link_args = ["-O1", "-g0"], []

extensions = [
    Extension(
        f"skpro_partition._kernels.{source.stem}",
        [source.as_posix()],
        language="c++",
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in sorted(KERNELS.glob("*.h"))],
        extra_compile_args=kernel_args,
        extra_link_args=link_args,
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]
shared = Extension(
    SHARED,
    [(KERNELS / "_cyutility.c").as_posix()],  # cythonize writes it
    extra_compile_args=shared_args,
    extra_link_args=link_args,
)

setup(
    ext_modules=cythonize(
        [*extensions, shared],
        build_dir="build/checked" if CHECKED else "build/cython",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            # Kernels are neither introspected nor pickled, and both take much code.
            "binding": False,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
