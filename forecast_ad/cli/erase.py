"""forecast-ad erase"""

from types import SimpleNamespace

from forecast_ad.folders import erase


def run(flags: SimpleNamespace) -> None:
    count = erase(flags.results, accounts=flags.account or (), before=flags.before)
    print(f"Erased reviews: {count:,}. Later runs into this folder skip them too.")
