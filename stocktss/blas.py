"""OpenBLAS 0.3.34 kills the process, with no message, on Windows with AMD's Zen 4 and 5 (its issue 6013)."""

import os
import sys

import numpy as np

from stocktss.errors import InputError

_FAULTY = "0.3.34"


def _is_at_risk() -> bool:
    """Those processors are AMD's that have AVX-512."""
    if sys.platform != "win32" or "AuthenticAMD" not in os.environ.get("PROCESSOR_IDENTIFIER", ""):
        return False
    found = np.show_config("dicts")["SIMD Extensions"].get("found", ())
    return any(name.startswith(("AVX512", "X86_V4")) for name in found)


def refuse_faulty_blas() -> None:
    if not _is_at_risk():
        return
    import scipy.linalg  # noqa: F401 (it may load a copy of its own)
    import threadpoolctl

    for library in threadpoolctl.threadpool_info():
        if library["internal_api"] == "openblas" and str(library["version"]).startswith(_FAULTY):
            raise InputError(
                f"OpenBLAS {_FAULTY} crashes on Windows with this AMD processor, and {library['filepath']} is that "
                'version. Install a numpy or scipy with another, as by: pip install "numpy<2.5.2"'
            )
