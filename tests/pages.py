"""What a page in the browser has drawn."""

_LINES = """[...plots].filter((one) => one.root.offsetParent)
    .sort((a, b) => (a.root.compareDocumentPosition(b.root) & 4 ? -1 : 1))
    .map((one) => one.series.map((own, at) => [own.label, one.data[at]]).slice(1))
    .map(Object.fromEntries)"""


def drawn(page):
    """For each chart that can be seen, its lines by their labels."""
    page.locator(".uplot:visible").first.wait_for()
    return page.evaluate(_LINES)
