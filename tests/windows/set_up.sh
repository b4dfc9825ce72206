#!/usr/bin/env bash
# Put Wine, a Windows Python and this project's dependencies into a folder. It needs Debian or Ubuntu, and micromamba.
set -euo pipefail
folder=$(realpath -m "$1")
python=$folder/python

if ! command -v micromamba >/dev/null; then
    echo "micromamba is needed, to fetch a Windows Python from conda-forge. Install it, and try again." >&2
    exit 1
fi
if ! command -v wine >/dev/null || ! command -v x86_64-w64-mingw32-gcc >/dev/null; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root apt-get install -y -qq --no-install-recommends wine wine64 gcc-mingw-w64-x86-64-win32
fi

rm -rf "$python"
micromamba create --yes --quiet --prefix "$python" --platform win-64 --channel conda-forge python=3.12
# pip chooses dependencies for the system that it runs on, so those that only Windows needs are named here.
python3 -m pip install --quiet --quiet --disable-pip-version-check --no-compile --target "$python/Lib/site-packages" \
    --platform win_amd64 --python-version 3.12 --only-binary=:all: '.[all]' pytest colorama tzdata
rm -rf "$python/Lib/site-packages/gpu_modstock" # the tests take the clone's own

# Wine 8 lacks what Python's _wmi needs, and the random numbers that libraries written in Rust ask for.
rm -f "$python/DLLs/_wmi.pyd"
x86_64-w64-mingw32-gcc -shared -o "$python/bcryptprimitives.dll" -x c - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, (ULONG)size); }
C
# Dask waits for the clock to stand still between two ticks, as it does on Windows. Wine's may be too fine for that.
cat >"$python/Lib/site-packages/sitecustomize.py" <<'PYTHON'
import time
fine_time = time.time
time.time = lambda: fine_time() // 0.015625 * 0.015625
PYTHON
WINEPREFIX=$folder/wine WINEDEBUG=-all winecfg -v win10
