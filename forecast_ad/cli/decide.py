"""forecast-ad decide"""

from types import SimpleNamespace

from forecast_ad.folders import decide
from forecast_ad.results.state import MARKS


def run(flags: SimpleNamespace) -> None:
    names = {name: getattr(flags, name) for name in ("author", "search", "group", "revision")}
    about = flags.results, flags.incident, flags.decision, flags.note
    incident = decide(*about, reviews=flags.review or (), **names)
    merged = f", of which {flags.incident} is now a part," * (incident != flags.incident)
    if flags.decision in MARKS:
        print(f"Recorded for {incident}{merged.rstrip(',')}.")
    else:
        print(f"Recorded that {incident}{merged} is {flags.decision}.")
