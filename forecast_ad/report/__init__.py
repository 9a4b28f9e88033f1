"""Self-contained pages. Templates escape everything, and scripts insert users' text as text."""

from typing import Any

import jinja2

from forecast_ad.incidents.incident import json_with_charts


def render(template: str, **values: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_function"] = json_with_charts
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages.get_template(template).render(**values).encode()
