"""Self-contained pages. Templates escape everything, and scripts insert users' text as text."""

from typing import Any

import jinja2

from forecast_ad.data.writers.tables import json_text


def render(template: str, **values: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies |= {"json.dumps_function": json_text, "json.dumps_kwargs": {}}
    return pages.get_template(template).render(**values).encode()
