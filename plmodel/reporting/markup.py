"""The parts of an HTML report: one file that needs nothing else, and runs no script."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from plmodel.reporting.controls import printable
from plmodel.reporting.sheet import Column

MOST_ROWS = 500
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 66rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: clamp(1.4rem, 5vw, 2rem); line-height: 1.2; margin: 0 0 1rem }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .6rem; break-after: avoid }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem; break-after: avoid }
svg { display: block }
figure { display: flow-root; margin: 0; break-inside: avoid } figcaption { font-weight: 600 }
.source, .key, small { color: #5c636a } .source { margin: 0 0 .3rem }
.key span { white-space: nowrap; margin-right: .8rem } .key svg { display: inline }
.totals { display: flex; flex-wrap: wrap; gap: .5rem; margin-bottom: 1rem }
.totals p { flex: 1 1 auto; margin: 0; padding: .5rem .8rem; background: #f3f5f7;
            border-radius: 6px; font-size: 1.2rem; font-weight: 600 }
.totals small { display: block; font-size: .85rem; font-weight: 400 }
.panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(17rem, 1fr)); gap: 1rem }
dl { display: grid; grid-template-columns: fit-content(40%) minmax(0, 1fr); gap: .2rem 1.2rem }
dt { font-weight: 600 } dd { margin: 0 }
.table { overflow-x: auto;  /* the shadow shows while there is more to the right */
         background: linear-gradient(#fff, #fff) right / 24px 101% no-repeat local,
                     linear-gradient(to left, #0003, #0000) right / 16px 99% no-repeat }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #ddd }
th { vertical-align: bottom } td { white-space: nowrap }
.text { text-align: left; white-space: normal }
.text div { width: max-content; max-width: 17rem }
tr > :first-child { position: sticky; left: 0; background: #fff; padding-left: 0 }
.summed tr:last-child td { font-weight: 600; border-top: 2px solid #999 }
.narrow { display: none }
@media (max-width: 50rem) {
  body { margin: 1rem auto } table { font-size: 13px } th, td { padding: .25rem .35rem }
  .moves, .notes { display: block } .moves dd, .notes dd { margin-bottom: .4rem }
  .text div { max-width: 32vw } .narrow { display: inline } .wide { display: none }
}
@media print {
  body { margin: 0; print-color-adjust: exact } table { font-size: 11px }
  .table { overflow: visible } .text div { max-width: 10rem } tr { break-inside: avoid }
}
</style>
"""
# A notebook's page is not ours, so each rule is for our own box. That is white in any theme.
_IN_A_NOTEBOOK = """<style>
.plmodel { color: #222; background: #fff; max-width: 44rem; padding: .8rem 1rem }
.plmodel h1 { font-size: 1.35rem; margin: 0 0 .6rem !important }
.plmodel h2 { font-size: 1.05rem; margin: 1rem 0 .4rem !important }
.plmodel figure { display: flow-root; margin: 0 } .plmodel figure > svg { display: block }
.plmodel .wide { display: none } .plmodel .key span { margin-right: .8rem }
.plmodel .totals { display: flex; flex-wrap: wrap; gap: .5rem; margin-bottom: .6rem }
.plmodel .totals p { margin: 0; padding: .4rem .7rem; background: #f3f5f7; font-weight: 600 }
.plmodel .totals small { display: block; font-weight: 400 }
</style>"""


def _safe(text: str) -> str:
    return escape(printable(text))


def document(headline: str, source: str, parts: Iterable[str]) -> str:
    """Return a whole page."""
    top = f'<p class="source">{_safe(source)}</p>\n' if source else ""
    return f"{_HEAD}<title>{_safe(headline)}</title>\n{top}{tag('h1', headline)}{''.join(parts)}"


def in_a_notebook(parts: Iterable[str], tables: str) -> str:
    """Return parts of a page, and tables in the notebook's style. A $ starts no formula."""
    box = f'{_IN_A_NOTEBOOK}<div class="plmodel">{"".join(parts)}</div>'
    return f'<div class="tex2jax_ignore mathjax_ignore">{box}{tables}</div>'


def tag(name: str, text: str) -> str:
    """Return a heading or a paragraph, or nothing if there is no text."""
    return f"<{name}>{_safe(text)}</{name}>\n" if text else ""


def figure(caption: str, chart: str) -> str:
    """Put a caption over a chart."""
    return f"<figure>{tag('figcaption', caption)}{chart}</figure>\n"


def tiles(values: Mapping[str, str]) -> str:
    """Show a few large numbers side by side."""
    items = (f"<p><small>{_safe(k)}</small>{_safe(v)}</p>" for k, v in values.items())
    return f'<div class="totals">{"".join(items)}</div>\n'


def facts(lines: Mapping[str, str], kind: str = "facts") -> str:
    """Show labelled lines, leaving out the empty ones."""
    items = "".join(f"<dt>{_safe(k)}</dt><dd>{_safe(v)}</dd>\n" for k, v in lines.items() if v)
    return f'<dl class="{kind}">\n{items}</dl>\n' if items else ""


def table(columns: Sequence[Column], has_total: bool = False) -> str:
    """Show a table. If it is too wide, it scrolls beside its first column."""

    def row(kind: str, cells: Iterable[str]) -> str:
        items = (
            f"<{kind}>{escape(text)}</{kind}>"
            if column.is_number
            else f'<{kind} class="text"><div>{escape(text)}</div></{kind}>'
            for column, text in zip(columns, cells, strict=True)
        )
        return f"<tr>{''.join(items)}</tr>\n"

    head = row("th", (column.header.replace(" %", "\u00a0%") for column in columns))
    body = "".join(row("td", cells) for cells in zip(*(c.cells for c in columns), strict=True))
    rows = f"<thead>{head}</thead><tbody>{body}</tbody>"
    return f'<div class="table{" summed" * has_total}"><table>{rows}</table></div>\n'
