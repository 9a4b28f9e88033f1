"""`detect` with no flags on real logs with texts, whose events are listed.

python benchmarks/listed_texts.py FOLDER [FLAGS]

FOLDER has texts/LOG.parquet, and texts.csv with `log`, `direction`, the first and last day as
`start` and `end`, a `kind`, and a `marker`: a pattern that the event's reviews match. Logs whose
name begins with `quiet-` have no event. FLAGS go to `detect`; `--columns text=-` is the control.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from forecast_ad.cli import main as command

DAY = pd.Timedelta("1D")
ATTACKS, MOVED, LONG = ("copies", "scripted", "protest"), 30, 20


def detect(log, flags):
    """The incidents, and each review's highest probability."""
    with tempfile.TemporaryDirectory() as out:
        log.to_parquet(path := Path(out, "log.parquet"))
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            contextlib.suppress(SystemExit),
        ):
            command(["detect", str(path), "--out", out, "--no-report", *flags])
        found, reviews = (
            pd.read_csv(Path(out, f"{name}.csv")) for name in ("incidents", "reviews")
        )
    found = with_times(found).fillna({"end": times(log).max()})
    return found, reviews.groupby("row")["probability"].max().reindex(log.index, fill_value=0)


def with_times(table):
    return table.assign(**{x: pd.to_datetime(table[x], utc=True) for x in ("start", "end")})


def times(log):
    return pd.to_datetime(log["timestamp"], utc=True)


def letters(log):
    return (
        log["text"]
        .str.normalize("NFKC")
        .astype(object)
        .str.casefold()
        .replace(r"\W", "", regex=True)
    )


def during(log, event):
    return times(log).between(event.start, event.end + DAY, "left")


def on_side(log, direction):
    unit = (log["rating"] - log["rating"].min()) / np.ptp(log["rating"])
    return {"push": unit > 0.69, "nuke": unit < 0.31}.get(direction, unit >= 0)


def marked(log, event):
    own = during(log, event) & on_side(log, event.direction)
    if event.kind != "copies":
        return own & log["text"].astype(object).str.contains(event.marker, case=False)
    plain = letters(log)
    return own & (plain.str.len() >= LONG) & (plain.map(plain[own].value_counts()) >= 3)


def ranked(log, event, events, flags):
    """Usual reviews are moved to the times of marked ones, so only their texts can tell."""
    own, rng = marked(log, event), np.random.default_rng(0)
    usual = on_side(log, event.direction) & (letters(log).str.len() >= LONG)
    usual &= ~np.any([during(log, one) for one in events.itertuples()], axis=0)
    if not usual.any():  # the event fills the export
        usual = on_side(log, event.direction) & (letters(log).str.len() >= LONG) & ~own
    moved, log = rng.permutation(log.index[usual])[:MOVED], log.copy()
    log.loc[moved, "timestamp"] = rng.choice(log["timestamp"][own], len(moved))
    chance = detect(log, flags)[1]
    return roc_auc_score([1] * own.sum() + [0] * len(moved), [*chance[own], *chance[moved]])


def judged(log, events, flags):
    """A line for each event, and the incidents that overlap none."""
    (found, chance), lines = detect(log, flags), []
    other = pd.Series(True, found.index)
    for event in events.itertuples():
        own, spanned = marked(log, event), pd.Series(False, log.index)
        other &= (found["start"] >= event.end + DAY) | (found["end"] < event.start)
        for one in found.itertuples():
            if one.verdict not in ("shift", "launch") and one.start >= event.start - 7 * DAY:
                spanned |= times(log).between(one.start, one.end)
        if event.kind != "rush":
            line = {"log": event.log, "start": event.start.date(), "kind": event.kind}
            line |= {"marked": own.sum(), "told": spanned[own].mean() >= 0.5}
            if event.kind in ATTACKS:
                line["named"] = (chance[own] >= 0.5).mean() >= 0.5
                line["ranked"] = ranked(log, event, events, flags) if line["named"] else np.nan
            lines.append(line)
    return lines, found[other]


def main(folder, flags):
    events, lines, others = with_times(pd.read_csv(folder / "texts.csv")), [], []
    for path in sorted((folder / "texts").glob("*.parquet")):
        own, other = judged(pd.read_parquet(path), events[events["log"] == path.stem], flags)
        lines += own
        others.append(other.assign(log=path.stem))
    table, other = pd.DataFrame(lines), pd.concat(others)
    print(table.round(2).to_string(index=False))
    print(f"Told: {table['told'].sum()} of {len(table)}")
    print(f"Named: {table['named'].sum()} of {table['named'].count()}")
    print(f"Ranked: {table['ranked'].mean():.2f}")
    for verdict in ("campaign", "topic"):
        print(f"Other {verdict}s: {(other['verdict'] == verdict).sum()}")
    print(f"In quiet logs: {other['log'].str.startswith('quiet-').sum()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
