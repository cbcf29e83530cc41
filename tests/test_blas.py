"""The build of OpenBLAS that crashes is refused where it would, and nowhere else. The machine is simulated."""

import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import threadpoolctl
from packaging.requirements import Requirement

import stocktss as st
from stocktss import blas

CRASHES = {"platform": "win32", "vendor": "AuthenticAMD", "simd": "X86_V4", "version": "0.3.34.106.0"}


def check(monkeypatch, platform, vendor, simd, version):
    library = {"internal_api": "openblas", "version": version, "filepath": "numpy.libs/openblas.dll"}
    monkeypatch.setattr(blas, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setenv("PROCESSOR_IDENTIFIER", f"AMD64 Family 25 Model 97 Stepping 2, {vendor}")
    monkeypatch.setattr(blas.np, "show_config", lambda _: {"SIMD Extensions": {"found": ["X86_V3", simd]}})
    monkeypatch.setattr(threadpoolctl, "threadpool_info", lambda: [library])
    return blas.refuse_faulty_blas()


def test_it_is_refused_with_its_remedy(monkeypatch):
    with pytest.raises(st.InputError, match=r"numpy.libs.*numpy<2\.5\.2"):
        check(monkeypatch, **CRASHES)


@pytest.mark.parametrize(
    "change", [{"platform": "linux"}, {"vendor": "GenuineIntel"}, {"simd": "AVX2"}, {"version": "0.3.33"}]
)
def test_any_other_machine_passes(monkeypatch, change):
    assert check(monkeypatch, **CRASHES | change) is None


@pytest.mark.parametrize(("platform", "allowed"), [("win32", False), ("linux", True)])
def test_pip_avoids_it_on_windows_alone(platform, allowed):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    rules = [x for x in map(Requirement, project["dependencies"]) if x.name == "numpy"]
    rules = [x.specifier for x in rules if not x.marker or x.marker.evaluate({"sys_platform": platform})]
    assert all("2.4.6" in rule for rule in rules)
    assert all("2.5.5" in rule for rule in rules) == allowed
