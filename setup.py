"""Compile each csrc/*.pyx into pysurvfit/_core/, against the limited API."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("PYSURVFIT_BOUNDS_CHECKS") == "1"
MSVC = sys.platform == "win32"
# On macOS, ARCHFLAGS names the processors being built for, which may not be this machine's.
TARGET = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
X86 = TARGET.endswith(("x86_64", "amd64")) and "arm64" not in TARGET

# Neither maths flag changes a value; without them GCC will not vectorise a comparison.
FLAGS = (
    ["/O2"] if MSVC else ["-O3", "-g0", "-funroll-loops", "-fno-math-errno", "-fno-trapping-math"]
)
AVX2 = ["-mavx2", "-mfma"]
AVX512 = [*AVX2, *(f"-mavx512{part}" for part in ("f", "dq", "bw", "vl"))]
# By the ending of a module's name.
VECTOR_FLAGS = {
    "avx2": ["/arch:AVX2"] if MSVC else AVX2,
    "avx512": ["/arch:AVX512"] if MSVC else [*AVX512, "-mprefer-vector-width=512"],
}
# Free-threaded Python has no limited API, so its wheel is for one version only.
FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
STABLE_ABI = {"define_macros": [("Py_LIMITED_API", "0x030F0000")], "py_limited_api": True}
LIMITED = {} if FREE_THREADED else STABLE_ABI
# Cython's memoryview code, compiled once for all modules. It has no hot loop.
SHARED = Extension(
    "pysurvfit._core._cyutility", [], extra_compile_args=[] if MSVC else ["-O2", "-g0"], **LIMITED
)


def extension(source: Path) -> Extension:
    wide = VECTOR_FLAGS.get(source.stem.rpartition("_")[2], []) if X86 else []
    # The Cox scans catch the rounding of their sums, which a fused multiply-add would hide.
    exact = ["-ffp-contract=off"] if source.stem.startswith("cox") and not MSVC else []
    return Extension(
        f"pysurvfit._core.{source.stem}",
        [source.as_posix()],
        include_dirs=["csrc"],
        extra_compile_args=FLAGS + wide + exact,
        **LIMITED,
    )


setup(
    ext_modules=cythonize(
        [SHARED, *map(extension, sorted(Path("csrc").glob("*.pyx")))],
        shared_utility_qualified_name=SHARED.name,
        build_dir="build/checked" if CHECKED else "build/unchecked",
        include_path=["csrc"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            # Nothing inspects or pickles these functions, and the code for that is slow to compile.
            "binding": False,
            "auto_pickle": False,
        },
    ),
    options={
        "bdist_wheel": {} if FREE_THREADED else {"py_limited_api": "cp315"},
        # Once both kinds have been built, file times cannot tell whose binaries are in place.
        "build_ext": {"parallel": os.cpu_count(), "force": Path("build/checked").exists()},
    },
)
