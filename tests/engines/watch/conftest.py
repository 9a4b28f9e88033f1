import sys
from pathlib import Path

import pandas as pd
import pytest

from forecast_ad import Detector
from tests.samples import product


@pytest.fixture(scope="module")
def detector():
    return Detector().fit(product())


@pytest.fixture
def watch(run, detector, monkeypatch):
    detector.save("model")

    def command(source="log.csv", text=None, *flags):
        if text is not None:
            Path("piped").write_text(text)
            monkeypatch.setattr(sys, "stdin", Path("piped").open())  # noqa: SIM115
        code, _, err = run(
            "watch", source, "--model", "model", "--state", "state", "--scores", "s.csv", *flags
        )
        assert code == 0, err
        return pd.read_csv("s.csv"), err

    return command
