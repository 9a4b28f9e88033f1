"""The answers of metric services, as records."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

Record = dict[str, Any]
_DETAIL = " detail"
_NUMBER = re.compile(r"-?[\d.]+([eE][-+]?\d+)?|True")


def answer(document: Any) -> list[Record]:
    """Empty if it is no service's."""
    try:
        return _told_apart(list(_metrics(document)))
    except (TypeError, KeyError, ValueError, AttributeError, IndexError):
        return []  # it only resembled one


def _told_apart(records: list[Record]) -> list[Record]:
    """Series that a service shows under one name get what else is known of each."""
    details = [record.pop(_DETAIL, "") for record in records]
    known = {
        (one["series"], detail) for one, detail in zip(records, details, strict=True) if detail
    }
    namesakes = Counter(name for name, _ in known)
    for record, detail in zip(records, details, strict=True):
        if detail and namesakes[record["series"]] > 1:
            record["series"] += f" ({detail})"
    return records


def _points(name: Any, pairs: Any, detail: str = "") -> Iterator[Record]:
    return (
        {"series": name, "timestamp": time, "value": value, _DETAIL: detail}
        for time, value in pairs
        if value is not None
    )


def _labelled(name: str, labels: Record) -> str:
    listed = ",".join(f"{key}={value}" for key, value in labels.items() if key != "__name__")
    return (name + f"{{{listed}}}" * bool(listed)) or "value"


def _metrics(node: Any) -> Iterator[Record]:
    if isinstance(node, list):
        for one in node if node and isinstance(node[0], dict) else ():
            yield from _metrics(one)
    elif not isinstance(node, dict):
        return
    elif isinstance(node.get("metric"), dict):  # Prometheus
        name = _labelled(node["metric"].get("__name__", ""), node["metric"])
        yield from _points(name, node.get("values") or [node["value"]])
    elif "pointlist" in node:  # Datadog
        name = node.get("expression") or f"{node['metric']}{{{node.get('scope', '*')}}}"
        yield from _points(name, node["pointlist"])
    elif "Datapoints" in node:  # CloudWatch: get-metric-statistics
        for point in node["Datapoints"]:
            found = {**point, **point.get("ExtendedStatistics", {})}
            for key in [
                key for key in found if key not in ("Timestamp", "Unit", "ExtendedStatistics")
            ]:
                yield from _points(
                    f"{node.get('Label', '')}/{key}", [(point["Timestamp"], found[key])]
                )
    elif {"Timestamps", "Values"} <= node.keys():  # CloudWatch: get-metric-data
        points = zip(node["Timestamps"], node["Values"], strict=True)
        yield from _points(node.get("Label") or node["Id"], points, node.get("Id", ""))
    elif {"target", "datapoints"} <= node.keys():  # Graphite, and Grafana's older answers
        detail = _labelled(node.get("refId") or "", node.get("tags") or {})
        yield from _points(node["target"], (point[::-1] for point in node["datapoints"]), detail)
    elif {"columns", "values"} <= node.keys():  # InfluxQL
        yield from _influx(node)
    elif "schema" in node and isinstance(node.get("data"), dict):
        yield from _frame(node["schema"], node["data"].get("values") or [])
    elif "metricHeaders" in node:  # Google Analytics' Data API
        names = [one["name"] for one in node.get("dimensionHeaders", []) + node["metricHeaders"]]
        for row in node.get("rows", []):
            cells = row.get("dimensionValues", []) + row["metricValues"]
            yield dict(zip(names, (cell["value"] for cell in cells), strict=True))
    else:
        for one in node.values():
            if isinstance(one, dict | list):
                yield from _metrics(one)


def _frame(schema: Record, values: list[list]) -> Iterator[Record]:
    """One of Grafana's data frames. Fields of text are labels."""
    fields = list(zip(schema["fields"], values, strict=True)) if values else []
    timed = next((at for at, (one, _) in enumerate(fields) if one.get("type") == "time"), 0)
    texts = {one["name"]: cells for one, cells in fields if one.get("type") == "string"}
    for at, (about, cells) in enumerate(fields):
        if at == timed or about["name"] in texts:
            continue
        shown, query = (about.get("config") or {}).get("displayNameFromDS"), schema.get("refId")
        own = (about["name"] == "Value" and (schema.get("name") or query)) or about["name"]
        for row, point in enumerate(zip(fields[timed][1], cells, strict=True)):
            labels = (about.get("labels") or {}) | {key: one[row] for key, one in texts.items()}
            yield from _points(
                shown or _labelled(own, labels), [point], _labelled(query or "", labels)
            )


def _influx(node: Record) -> Iterator[Record]:
    """Unless the query groups by them, tags come as columns of text."""
    lines, columns = node["values"], dict(enumerate(node["columns"][1:], 1))
    tags = [at for at in columns if not all(_NUMBER.fullmatch(str(x[at] or 0)) for x in lines)]
    for line in lines:
        labels = node.get("tags", {}) | {columns[at]: line[at] for at in tags}
        for at, column in columns.items():
            if at not in tags:
                name = _labelled(f"{node['name']}.{column}", labels)
                yield from _points(name, [(line[0], line[at])])
