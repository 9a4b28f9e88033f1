"""The commands and their flags."""

import gc
import importlib
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any
from urllib.parse import unquote, urlparse

import typer
from typer import Argument, Option

from forecast_ad import __version__
from forecast_ad.cli.outputs import check_outputs, files_of

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _text(name: str, metavar: str, explanation: str) -> Any:
    return Option(name, metavar=metavar, help=explanation, show_default=False)


_DATA = "A file, folder, glob, - for stdin, a database with --query, or movielens-1m."
Data = Annotated[str, Argument(metavar="DATA", help=_DATA)]
AnyData = Annotated[
    str | None, Argument(metavar="[DATA]", help=f"{_DATA} Without it, a simulated shop.")
]
Folder = Annotated[Path, _text("--out", "DIR", "The folder to write to.")]
Scores = Annotated[
    str | None, _text("--scores", "FILE", "Write each row's score to a .csv or .parquet file.")
]
Name = Annotated[
    str | None,
    _text("--detector", "NAME", "A detector's name or import path. Default: lstm-sequential."),
]
ConfigFile = Annotated[
    Path | None, _text("--config", "FILE.yaml", "Settings; flags override them.")
]
Set = Annotated[
    list[str] | None, _text("--set", "KEY=VALUE", "A detector's parameter. Repeatable.")
]
Seed = Annotated[int | None, _text("--seed", "N", "Default: 0.")]
Budget = Annotated[
    float | None,
    _text(
        "--false-alarms",
        "RATE",
        "Per 100,000 rows. Default: 2, or the model's own; 25 in evaluate.",
    ),
]
Device = Annotated[str | None, _text("--accelerator", "auto|cpu|gpu", "Where the network runs.")]
Columns = Annotated[
    str | None,
    _text(
        "--columns", "ROLES", "As in item=Product,rating=Stars, or in order: user,item,rating,time."
    ),
]
_DECISIONS = "confirmed, honest or open; with --review or --search, keep, remove or reset."
Author = Annotated[str | None, _text("--author", "NAME", "Who decides. Default: your login.")]
Query = Annotated[
    str | None,
    _text("--query", "SQL", "What to read, where DATA is a SQLite file or PostgreSQL URL."),
]
Kind = Annotated[str | None, _text("--kind", "ratings|series", "Default: as the columns suggest.")]
TimeFormat = Annotated[
    str | None,
    _text(
        "--time-format",
        "FORMAT",
        "dmy, mdy, ymd, iso, s, ms, us, ns, excel, utc, IST=+05:30, or like %d.%m.%Y.",
    ),
]
Decimal = Annotated[str | None, _text("--decimal", "MARK", "The decimal mark: . or ,")]
Encoding = Annotated[str | None, _text("--encoding", "NAME", "Default: detected.")]
Scale = Annotated[
    str | None, _text("--scale", "LOW:HIGH", "The ends of the rating scale. Default: inferred.")
]
Timezone = Annotated[
    str | None,
    _text("--timezone", "ZONE", "The local time of series, such as Europe/Berlin."),
]
Holidays = Annotated[
    str | None,
    _text("--holidays", "COUNTRY", "Series are expected to differ on its holidays: DE, US-CA."),
]
Planned = Annotated[
    Path | None,
    _text("--planned", "FILE", "And in these periods: start, end, and perhaps series and note."),
]
Notify = Annotated[
    list[str] | None,
    _text(
        "--notify",
        "URL",
        "Tell an Apprise URL of new incidents. Repeatable. Default: $FORECAST_AD_NOTIFY.",
    ),
]
HandOver = Annotated[
    bool,
    Option("--hand-over", help="Give these receivers what waits for any that is no longer named."),
]
Results = Annotated[Path, Argument(metavar="RESULTS", help="A folder that detect wrote.")]


def _run(command: str, flags: dict[str, Any]) -> None:
    for name in ("data", "file", "history", "scores", "weights", "forecasts"):
        if str(flags.get(name)).startswith("file:/"):
            flags[name] = unquote(urlparse(flags[name]).path)
    check_outputs(flags)
    gc.set_threshold(100_000)  # or a third of start-up goes on collecting among the imports
    from forecast_ad.cli.console import showing_notes
    from forecast_ad.data.writers.permissions import no_more_open_than

    # By leaving as for Ctrl-C, it clears away its drafts and its copy of stdin.
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        # A model holds no reviews, and a service may have to read it.
        private = files_of(flags.get("data") if command != "train" else None)
        with showing_notes(), no_more_open_than(private):
            importlib.import_module(f"forecast_ad.cli.{command}").run(SimpleNamespace(**flags))
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    finally:
        signal.signal(signal.SIGTERM, before)


def _version(asked: bool) -> None:
    if asked:
        print(f"forecast-ad {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find fake-rating campaigns, and anomalies in metric series, while they are still running."""


@app.command()
def detect(
    out: Folder,
    data: AnyData = None,
    model: Annotated[
        Path | None,
        _text("--model", "MODEL", "Without it, one is trained on the earlier 60% of DATA."),
    ] = None,
    scores: Scores = None,
    weights: Annotated[
        str | None,
        _text(
            "--weights",
            "FILE",
            "Write the log with a weight for each rating, to train a recommender on.",
        ),
    ] = None,
    forecasts: Annotated[
        str | None,
        _text("--forecasts", "FILE", "Write each row's forecast, and what then came."),
    ] = None,
    append: Annotated[
        bool, Option("--append", help="Add DATA to the history kept in the folder, and check all.")
    ] = False,
    all_campaigns: Annotated[
        bool, Option("--all-campaigns", help="Count every campaign as fake, even without evidence.")
    ] = False,
    no_report: Annotated[bool, Option("--no-report", help="Leave out report.html.")] = False,
    notify: Notify = None,
    hand_over: HandOver = False,
    link: Annotated[
        str | None,
        _text("--link", "URL", "Where receivers find report.html. Default: its path here."),
    ] = None,
    engine: Annotated[str, _text("--engine", "local|spark", "Default: local.")] = "local",
    detector: Name = None,
    config: ConfigFile = None,
    set: Set = None,
    seed: Seed = None,
    false_alarms: Budget = None,
    accelerator: Device = None,
    query: Query = None,
    columns: Columns = None,
    kind: Kind = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scale: Scale = None,
    timezone: Timezone = None,
    holidays: Holidays = None,
    planned: Planned = None,
) -> None:
    """Find the incidents in a log, and write a report."""
    _run("detect", locals())


@app.command()
def review(
    results: Results,
    port: Annotated[
        int, Option("--port", metavar="PORT", min=0, max=65_535, help="0 takes a free one.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    author: Author = None,
) -> None:
    """Work through the incidents in a browser, and decide them."""
    _run("review", locals())


@app.command()
def decide(
    results: Results,
    incident: Annotated[str, Argument(metavar="ID", help="As in incidents.csv.")],
    decision: Annotated[str, Argument(metavar="DECISION", help=_DECISIONS)],
    note: Annotated[str | None, _text("--note", "TEXT", "Default: the note that it has.")] = None,
    review: Annotated[
        list[str] | None, _text("--review", "ID", "A review's id, or its row if it has none.")
    ] = None,
    search: Annotated[
        str | None, _text("--search", "WORDS", "The reviews that have all these words.")
    ] = None,
    group: Annotated[bool, Option("--group", help="Also the others of its group.")] = False,
    author: Author = None,
    revision: Annotated[
        str | None, _text("--revision", "TEXT", "As in incidents.csv: refuse if it has changed.")
    ] = None,
) -> None:
    """Record a decision on an incident, or on some of its reviews."""
    _run("decide", locals())


@app.command("import")
def import_decisions(
    results: Results,
    table: Annotated[
        Path | None,
        Argument(metavar="[FILE]", help="An edited copy of incidents.csv. Default: that file."),
    ] = None,
    author: Annotated[
        str | None, _text("--author", "NAME", "Who decided. Default: the file's name.")
    ] = None,
) -> None:
    """Take in the decisions, notes and columns that were typed into a spreadsheet."""
    _run("import_decisions", locals())


@app.command()
def export(
    results: Results,
    history_file: Annotated[
        Path | None, _text("--history", "FILE", "Write the history to a .csv or .parquet instead.")
    ] = None,
) -> None:
    """Write a results folder's CSV files and page again."""
    _run("export", locals())


@app.command()
def erase(
    results: Results,
    account: Annotated[
        list[str] | None, _text("--account", "USER", "Erase this account's reviews. Repeatable.")
    ] = None,
    before: Annotated[
        str | None, _text("--before", "DATE", "Erase the reviews from before this date.")
    ] = None,
) -> None:
    """Erase accounts or old reviews from all that a results folder holds."""
    _run("erase", locals())


@app.command()
def train(
    out: Annotated[Path, _text("--out", "MODEL", "The folder to write the model to.")],
    data: AnyData = None,
    detector: Name = None,
    config: ConfigFile = None,
    set: Set = None,
    seed: Seed = None,
    false_alarms: Budget = None,
    accelerator: Device = None,
    devices: Annotated[
        int | None, _text("--devices", "N", "Processes or GPUs to train on, with DDP.")
    ] = None,
    loss_curve: Annotated[
        Path | None, _text("--loss-curve", "FILE", "Plot the losses to a .png or .svg file.")
    ] = None,
    logger: Annotated[
        str | None, _text("--logger", "csv|tensorboard", "Log each epoch's losses to MODEL/logs.")
    ] = None,
    query: Query = None,
    columns: Columns = None,
    kind: Kind = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scale: Scale = None,
    timezone: Timezone = None,
    holidays: Holidays = None,
    planned: Planned = None,
) -> None:
    """Train a model on a log. An interrupted run carries on."""
    _run("train", locals())


@app.command()
def evaluate(
    out: Folder,
    data: AnyData = None,
    detector: Annotated[
        list[str] | None,
        _text("--detector", "NAME", "A detector's name or import path. Repeatable. Default: all."),
    ] = None,
    config: ConfigFile = None,
    set: Set = None,
    option: Annotated[
        list[str] | None,
        _text("--option", "KEY=VALUE", "An option of the config's protocol. Repeatable."),
    ] = None,
    seeds: Annotated[
        int | None, _text("--seeds", "N", "Train each detector so many times, and give the mean.")
    ] = None,
    seed: Seed = None,
    false_alarms: Budget = None,
    accelerator: Device = None,
    query: Query = None,
    columns: Columns = None,
    kind: Kind = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scale: Scale = None,
    timezone: Timezone = None,
    holidays: Holidays = None,
    planned: Planned = None,
) -> None:
    """Compare detectors on injected attacks, or on the log's own labels."""
    _run("evaluate", locals())


@app.command()
def inject(
    data: Data,
    out: Annotated[Path, _text("--out", "FILE", "A .csv or .parquet file.")],
    set: Annotated[
        list[str] | None,
        _text(
            "--set",
            "KEY=VALUE",
            "A key of the scenario, such as n=50. Repeatable. Default: the standard grid.",
        ),
    ] = None,
    config: ConfigFile = None,
    seed: Seed = None,
    query: Query = None,
    columns: Columns = None,
    kind: Kind = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scale: Scale = None,
) -> None:
    """Write a log with attacks in it, and the truth for each row."""
    _run("inject", locals())


@app.command()
def inspect(
    data: Data,
    skipped: Annotated[
        Path | None,
        _text("--skipped", "FILE", "Write every skipped row's line and reason to a CSV file."),
    ] = None,
    config: ConfigFile = None,
    query: Query = None,
    columns: Columns = None,
    kind: Kind = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scale: Scale = None,
    timezone: Timezone = None,
) -> None:
    """Show how a file is read, and whether it is enough to train on."""
    _run("inspect", locals())


@app.command()
def watch(
    model: Annotated[Path, _text("--model", "MODEL", "A folder that train wrote.")],
    state: Annotated[Path, _text("--state", "DIR", "Where the watch keeps its state.")],
    file: Annotated[
        str,
        Argument(metavar="[FILE|-]", help="CSV or JSON lines. Default: stdin.", show_default=False),
    ] = "-",
    follow: Annotated[bool, Option("--follow", help="Wait for the file to grow.")] = False,
    history: Annotated[
        str | None, _text("--history", "DATA", "Earlier rows to warm a new state with.")
    ] = None,
    scores: Scores = None,
    notify: Notify = None,
    hand_over: HandOver = False,
    metrics: Annotated[
        str | None,
        _text("--metrics", "[HOST:]PORT", "Serve Prometheus metrics; by default on loopback."),
    ] = None,
    config: ConfigFile = None,
    false_alarms: Budget = None,
    accelerator: Device = None,
    query: Query = None,
    columns: Columns = None,
    kind: Kind = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    timezone: Timezone = None,
    holidays: Holidays = None,
    planned: Planned = None,
) -> None:
    """Score a live stream; print a JSON line when an incident opens or closes."""
    _run("watch", locals())
