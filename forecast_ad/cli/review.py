"""forecast-ad review"""

import threading
import webbrowser
from types import SimpleNamespace

from forecast_ad.results.server import server


def run(flags: SimpleNamespace) -> None:
    with server(flags.results, flags.port, flags.author) as serving:
        address = f"http://127.0.0.1:{serving.server_port}/"
        print(f"Serving on {address} until Ctrl-C.", flush=True)
        if not flags.no_browser:  # a browser in the terminal returns only when it is closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        serving.serve_forever()
