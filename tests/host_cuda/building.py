"""Build CUDA source into a host library with g++."""

import ctypes
import hashlib
import os
import re
import subprocess
from functools import cache
from pathlib import Path

from filelock import FileLock

from gpu_modstock.base.files import cache_folder

HEADER = Path(__file__).with_name("device.h")
SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g1")


_FLAGS = ("-std=c++17", "-O1", "-fPIC", "-ffp-contract=off", "-fcf-protection=none", "-U_FORTIFY_SOURCE")
# This build also takes the kernels' branches for sm_80, so that those for old and for new GPUs both run.
_WATCHING = ("-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0", "-D__CUDA_ARCH__=800")


def host_source(source, watched=False):
    source = re.sub(r"extern __shared__ (\w+) (\w+)\[\];", r"#define \2 ((\1*)host::dynamic_shared)", source)
    exports = [f"EXPORT_KERNEL({name})" for name in re.findall(r"\b(\w+_kernel)\(", source)]
    headers = [HEADER, *([HEADER.with_name("races.h")] if watched else [])]
    return "\n".join([*(header.read_text() for header in headers), source, *exports])


@cache
def host_library(source, watched=False):
    """With `watched`, a launch in which two threads race fails."""
    flags = [*_FLAGS, *(["-ftrivial-auto-var-init=pattern"] if _knows_auto_init() else [])]
    sanitizers = SANITIZERS if os.environ.get("HOST_CUDA_SANITIZE") else ()
    flags += _WATCHING if watched else sanitizers
    text = host_source(source, watched)

    def build(path):
        compiled = path.with_suffix(".o")
        gxx(*flags, "-c", "-x", "c++", "-", "-o", compiled, text=text)
        gxx(*sanitizers, "-shared", "-Wl,-Bsymbolic", compiled, "-o", path)
        compiled.unlink()

    return built_library((flags, text), build)


def built_library(key, build):
    return ctypes.CDLL(str(built_file(key, build)))


def built_file(key, build):
    """`build` writes it, once for each key, however many processes ask."""
    folder = cache_folder() / "host-cuda"
    folder.mkdir(exist_ok=True)
    path = folder / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.built"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            partial = path.with_suffix(".partial")
            build(partial)
            partial.replace(path)
    return path


def gxx(*arguments, text=None):
    built = subprocess.run(["g++", *arguments], input=text, text=True, capture_output=True)
    assert built.returncode == 0, built.stderr


@cache
def _knows_auto_init():
    """From version 12, g++ can poison local variables."""
    return int(subprocess.check_output(["g++", "-dumpversion"], text=True).split(".")[0]) >= 12


def sanitizer_environment():
    """What a Python process needs in order to load a sanitized library."""
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    options = "detect_leaks=0:detect_stack_use_after_return=0"
    return os.environ | {"HOST_CUDA_SANITIZE": "1", "LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": options}
