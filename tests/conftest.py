import os
import shutil

# The tests run in parallel, and threads within each would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

from functools import cache

import pytest
from hypothesis import settings

from forecast_ad import Detector
from forecast_ad.cli import main
from tests import samples

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def fitted():
    """A detector by kind and name, fitted once to the earlier part of the sample data."""

    @cache
    def get(kind="ratings", name="lstm-sequential"):
        return samples.quick(name).fit(samples.history(kind))

    return get


@pytest.fixture(scope="session")
def model(fitted, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    fitted().save(folder)
    return folder


@pytest.fixture(scope="session")
def counts(fitted) -> Detector:
    return fitted("ratings", "counts-sequential")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command here, in an empty folder; gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in arguments])
        return (stop.value.code, *capsys.readouterr())

    return command


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_collection_modifyitems(items):
    """Spark's tests take longest, so they start first."""
    items.sort(key=lambda item: "spark" not in item.path.name)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture
def page(browser):
    context, faults = browser.new_context(), []
    context.on("weberror", lambda fault: faults.append(fault.error))
    yield context.new_page()
    context.close()
    assert not faults
