"""forecast-ad decide"""

from types import SimpleNamespace

from forecast_ad.results.folder import decide


def run(flags: SimpleNamespace) -> None:
    incident = decide(flags.results, flags.incident, flags.decision, flags.note)
    merged = f", of which {flags.incident} is now a part," * (incident != flags.incident)
    print(f"Recorded that {incident}{merged} is {flags.decision}.")
