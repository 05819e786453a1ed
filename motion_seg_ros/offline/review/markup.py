"""What the HTML pages share. Each is one file, and loads nothing else."""

from __future__ import annotations

import base64
import io
from html import escape

from matplotlib.figure import Figure

LINES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555")
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c2330; background: #fff; overflow-wrap: anywhere }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums;
        white-space: nowrap }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #e2e6ec }
th:nth-child(-n+2), td:nth-child(-n+2) { text-align: left }
tfoot { font-weight: 600; background: #f2f4f8 }
h2 { margin: 2.5rem 0 0 } h3 { margin: 1rem 0 .3rem; font-size: 1rem }
img { max-width: 100% } figure { margin: 0 } figcaption, .note { color: #566074; font-size: .87rem }
.frames { display: grid; grid-template-columns: repeat(auto-fill, minmax(20rem, 1fr)); gap: .6rem }
.frames img { width: 100% }
.key { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 .6em }
.error { color: #b3261e }
"""


def document(title: str, body_html: str) -> str:
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}</title><style>{STYLE}</style></head><body>
<h1>{escape(title)}</h1>
{body_html}
</body></html>
"""


def svg(chart: Figure) -> bytes:
    buffer = io.BytesIO()
    chart.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def figure(data: bytes, kind: str, description: str, caption_html: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    image = f'<img alt="{escape(description)}" src="{source}">'
    return f"<figure>{image}<figcaption>{caption_html}</figcaption></figure>"
