import os
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

from forecast_ad import InputError
from forecast_ad.core import compiled
from tests import samples


def test_without_a_place_for_the_cache_a_scan_still_runs(monkeypatch, caplog):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    compiled._note_no_cache.cache_clear()
    assert compiled.kernel(lambda x: 2 * x)(4) == 8
    assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has these heaps")
@pytest.mark.parametrize(("asked", "heaps"), [({}, 1), ({"MALLOC_ARENA_MAX": "2"}, 2)])
def test_a_commands_threads_share_one_heap_unless_told_otherwise(monkeypatch, asked, heaps):
    monkeypatch.delenv("MALLOC_ARENA_MAX", raising=False)
    script = """
import contextlib, ctypes, threading, forecast_ad.cli
with contextlib.suppress(SystemExit):
    forecast_ad.cli.main(["--help"])
thread = threading.Thread(target=bytearray, args=[50_000])
thread.start()
thread.join()
ctypes.CDLL(None).malloc_stats()
"""
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | asked, capture_output=True, check=True
    )
    assert done.stderr.count(b"Arena ") == heaps


def test_slurms_variables_do_not_reach_the_training(monkeypatch, fitted):
    for name, value in {"NTASKS": "4", "JOB_NAME": "job", "PROCID": "0", "LOCALID": "0"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    again = samples.quick("lstm").fit(samples.history("ratings"))
    assert again.threshold_ == fitted("ratings", "lstm").threshold_
    assert os.environ["SLURM_NTASKS"] == "4"


def test_torchrun_is_refused(monkeypatch):
    monkeypatch.setenv("LOCAL_RANK", "0")
    monkeypatch.setenv("WORLD_SIZE", "2")
    with pytest.raises(InputError, match="--devices"):
        samples.quick("lstm").fit(samples.history("ratings"))


def test_a_cut_checkpoint_is_thrown_away(run, monkeypatch):
    from forecast_ad.forecast import training

    monkeypatch.setattr(training, "_fingerprint", lambda *_: "job")
    Path("model.resume/job").mkdir(parents=True)
    Path("model.resume/job/last.ckpt").write_bytes(b"PK\x03\x04 and no more")
    samples.shop().to_csv("log.csv", index=False)
    code, _, err = run(
        "train", "log.csv", "--out", "model", "--detector", "lstm", "--set", "epochs=1"
    )
    assert (code, "starts afresh" in err) == (0, True)


def test_sigterm_leaves_no_copy_of_stdin(tmp_path):
    command, scratch = [*samples.COMMAND, "inspect", "-"], {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | scratch) as process:
        while not list(tmp_path.glob("*/stdin")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 143
    assert not list(tmp_path.iterdir())


def test_a_closed_pipe_gives_the_usual_exit_code(tmp_path):
    samples.product().to_csv(tmp_path / "log.csv")
    command = [*samples.COMMAND, "inspect", tmp_path / "log.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (b"Error" in process.stderr.read(), process.wait()) == (False, 141)
