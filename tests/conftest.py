"""What all tests share: repeatable property-based testing, the `--no-skips` switch and ARM's CMSIS-DSP."""

import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import irverify

settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail every test that would be skipped")


def fail_if_skipped(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"--no-skips forbids this. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield), collector.config)


def source_package(name, version):
    """The unpacked source package of a release, fetched once from pip's configured index into the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "irverify-tests"
    unpacked = cache / f"{name}-{version}"
    if unpacked.is_dir():
        return unpacked
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        download = [sys.executable, "-m", "pip", "download", "--no-deps", "--no-binary", name, "--retries", "1"]
        done = subprocess.run([*download, "--dest", scratch, f"{name}=={version}"], capture_output=True, text=True)
        if done.returncode:
            pytest.skip(f"pip could not download {name} {version}: {done.stderr.strip()[-200:]}")
        with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # New in Python 3.11.4.
            archive.extractall(scratch)
        try:
            (Path(scratch) / unpacked.name).rename(unpacked)
        except OSError:
            # Another test process may have got there first.
            if not unpacked.is_dir():
                raise
    return unpacked


@pytest.fixture(scope="session")
def cmsis_dsp():
    """The folder that holds CMSIS-DSP's `Include` and `Source`."""
    return source_package("cmsisdsp", "1.10.3")


@pytest.fixture
def overflow(tmp_path):
    """The overflow check of a few lines of C."""

    def check(source, **options):
        path = tmp_path / "step.c"
        path.write_text(f"#include <stdint.h>\n{source}\n")
        return irverify.verify(path, mcu="cortex-m4-80mhz", check="overflow", **options).controllers[0].overflow

    return check
