"""`watch` with its state saved: throughput against `detect`, and the delay of an alert.

python benchmarks/watch_speed.py ML-1M
"""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from measure import COMMAND, numbered, timed


def main(data):
    with tempfile.TemporaryDirectory() as scratch:
        folder, log = Path(scratch), numbered(data)
        model = ("--model", folder / "model")
        timed(*COMMAND, "train", data, "--out", folder / "model")
        log.to_csv(folder / "log.csv", index=False)
        log.to_json(folder / "log.jsonl", orient="records", lines=True)
        detect = (*COMMAND, "detect", folder / "log.csv", *model, "--out", folder / "out")
        batch = min(timed(*detect)[0] for _ in range(2))
        for name in ("log.csv", "log.jsonl"):
            files = "--state", folder / f"{name}.state", "--scores", folder / f"{name}.scores.csv"
            seconds, memory = timed(*COMMAND, "watch", folder / name, *model, *files)
            print(f"{name}: {len(log) / seconds:,.0f} ratings a second, start-up included")
            print(f"  {seconds / batch:.1f} times the time of detect, {memory:.2f} GB")
        delays = trickle(log, [*COMMAND, "watch", *model, "--state", folder / "log.csv.state"])
        print(f"{len(delays)} alerts at a trickle: median {median(delays) * 1000:.0f} ms")
        print(f"  worst {max(delays) * 1000:.0f} ms, the first {delays[0] * 1000:.0f} ms")


def trickle(log, command):
    """Nuke well-liked items, one rating each 50 ms, and time each alert from its row."""
    items = log.groupby("item")["rating"].agg(["mean", "size"]).query("size > 500")
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as watch:
        alerts = ThreadPoolExecutor(1).submit(
            lambda: [(time.perf_counter(), json.loads(line)) for line in watch.stdout]
        )
        watch.stdin.write(b"user,item,rating,timestamp\n")
        time.sleep(8)  # start-up
        sent = []
        for item in items["mean"].nlargest(20).index.repeat(8):
            sent.append(time.perf_counter())
            watch.stdin.write(
                f"new{len(sent)},{item},1,{log['timestamp'].max() + len(sent)}\n".encode()
            )
            time.sleep(0.05)
        watch.stdin.close()
        return [moment - sent[alert["row"] - len(log)] for moment, alert in alerts.result()]


if __name__ == "__main__":
    main(sys.argv[1])
