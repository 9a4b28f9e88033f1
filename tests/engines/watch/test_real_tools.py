"""Behind Debian's kcat, with its own mock cluster on loopback, and under logrotate."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[3] / "docs" / "watch.md"
MODES = ["create", "nocreate", "copytruncate", "copy", "create\ncompress\ndelaycompress"]
MODES += ["create\ndateext\ndateformat -%s\nextension .csv", "create\nextension .csv"]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture
def cluster():
    command = ["kcat", "-P", "-b", "127.0.0.1:1", "-t", "idle", "-X", "test.mock.num.brokers=1"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as mock:
        mock.address = re.search(r"replaced with (127\.0\.0\.1:\d+)", mock.stderr.readline())[1]
        yield mock
        mock.kill()


@pytest.fixture
def broker(cluster):
    return cluster.address


def produce(broker, payloads):
    command = ["kcat", "-P", "-b", broker, "-t", "ratings", "-p", "0", "-Z", "-K", "=", "-D", ";"]
    text = "".join(f"key={payload};" for payload in payloads)
    subprocess.run(command, input=text, text=True, check=True, timeout=60)


def consume(broker):
    line = re.search(r"(?m)^(kcat .*) \|$", DOCS.read_text())[1].replace("broker:9092", broker)
    return subprocess.check_output(f"{line} -e", shell=True, text=True, timeout=60)


@needs("kcat")
def test_the_documented_line(watch, broker):
    def rating(user, day, **style):
        return json.dumps(
            {"user": user, "item": "a", "rating": 5, "time": f"2024-03-{day}"}, **style
        )

    produce(broker, [rating(None, 10)])
    assert "user = payload.user" in watch("-", consume(broker))[1]
    produce(broker, [rating(7, 11), "", rating(8, 12) + "\n", "oops", rating(9, 13, indent=1)])
    produce(broker, [rating(7, 11)])
    scores, err = watch("-", consume(broker))
    assert scores["timestamp"].str[8:10].tolist() == ["10", "11", "12", "13"]
    assert "skips" not in err
    assert len(re.findall("Set aside", err)) == 2  # what is no JSON, and the repeat
    assert watch("-", consume(broker))[0].equals(scores)


@needs("kcat")
@pytest.mark.parametrize("waits", [True, False])
def test_the_documented_line_waits_for_a_lost_broker_or_fails(cluster, waits):
    produce(cluster.address, ["{}"])
    line = re.search(r"(?m)^set -o .*\nkcat .* \|$", DOCS.read_text())[0] + " cat"
    line = line.replace("broker:9092", cluster.address).replace(" -E", " -E" * waits)
    with subprocess.Popen(
        ["bash", "-c", line], stdout=subprocess.PIPE, start_new_session=True
    ) as shell:
        assert b'"offset":0' in shell.stdout.readline()
        cluster.kill()
        try:
            code = shell.wait(3 if waits else 60)
        except subprocess.TimeoutExpired:
            os.killpg(shell.pid, signal.SIGKILL)
            code = None
    assert code == (None if waits else 1)


@needs("logrotate")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("appends", [True, False])
def test_logrotate(watch, mode, appends):
    log, stays, written = Path("log.csv").resolve(), mode.startswith("copy"), 0
    Path("rules").write_text(f"{log} {{\nrotate 9\n{mode}\n}}\n")
    Path("rules").chmod(0o644)

    def write():
        nonlocal written
        writer.writelines(
            f"{1 + n % 5},{1_700_000_000 + 60 * n}\n" for n in range(written, written + 20)
        )
        writer.flush()
        written += 20

    writer = log.open("a" if appends else "w")
    writer.write("rating,time\n")
    write()
    watch()
    for _ in range(1 if "dateext" in mode else 3):
        write()
        subprocess.run(["logrotate", "--force", "--state", "rotated", "rules"], check=True)
        if not stays:
            writer.close()
            writer = log.open("a" if appends else "w")
        write()
        scores = watch()[0]
        assert len(scores) == scores["timestamp"].nunique() == written
    writer.close()
