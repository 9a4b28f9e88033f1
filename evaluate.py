"""The same as `forecast-ad evaluate`."""

import sys

from forecast_ad.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
