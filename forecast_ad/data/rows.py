"""Detectors written from the docs import `Rows` from here. It lives in `core`."""

from forecast_ad.core.rows import Rows

__all__ = ["Rows"]
