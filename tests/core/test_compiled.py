import subprocess
import sys

PROGRAM = """
import forecast_ad
forecast_ad.__path__.append(".")
from forecast_ad.scan import scan
print(scan(), len(scan.stats.cache_hits))
"""
SCAN = """
from forecast_ad.core.compiled import kernel
from forecast_ad.part import part
@kernel
def scan():
    return part()
"""
PART = """
from forecast_ad.core.compiled import inlined
from forecast_ad.figure import FIGURE
@inlined
def part():
    return FIGURE
"""


def test_a_kernel_is_cached_until_something_that_it_imports_changes(tmp_path):
    def run(figure):
        (tmp_path / "figure.py").write_text(f"FIGURE = {figure}")
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    (tmp_path / "scan.py").write_text(SCAN)
    (tmp_path / "part.py").write_text(PART)
    assert [run(1), run(1), run(2)] == ["1 0", "1 1", "2 0"]
