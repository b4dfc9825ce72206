import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from gpu_modstock.backends.cuda.launch import kernel_source

from .support import ROOT


@pytest.mark.parametrize("place", ["gpu_modstock/kernels", "kernels"], ids=["wheel", "clone"])
def test_the_cuda_sources_are_found_without_an_editable_install(place):
    shutil.copytree(ROOT / "gpu_modstock", "gpu_modstock")
    shutil.copytree(ROOT / "kernels", place)
    code = "from gpu_modstock.backends.cuda.launch import kernel_source; print(kernel_source(32), end='')"
    libraries = os.environ | {"PYTHONPATH": sysconfig.get_path("platlib")}
    # -S leaves out the import hook of an editable install.
    assert subprocess.check_output([sys.executable, "-S", "-c", code], env=libraries, text=True) == kernel_source(32)
