"""forecast-ad import"""

from types import SimpleNamespace

from forecast_ad.folders import import_decisions


def run(flags: SimpleNamespace) -> None:
    count = import_decisions(flags.results, flags.table, author=flags.author)
    print(f"New decisions and notes: {count:,}.")
