"""Small synthetic models, and a reader of the page that needs no browser."""

import re
import warnings
from html.parser import HTMLParser

import pandas as pd

import opriskest as ore
from opriskest import report
from tests.lda import synthetic

THRESHOLD = synthetic.THRESHOLD
NAMES = ("<b>R&D_1</b>", "=1+1", "$5m-$10m")
# What Python prints for values that a reader should be given words for.
RAW = re.compile(r"\b(nan|NaN|NaT|inf|None(?! (can|of))|array)\b|np\.|dtype|<(Cell|LDA)|\w\(\w+=")


def awkward_events():
    cells = dict(zip(NAMES, synthetic.CELLS.values(), strict=True))
    events = synthetic.events(cells, years=5)
    odd = events.head(4).assign(amount=[0.0, -5000.0, 12.5, None])
    return pd.concat([events, odd], ignore_index=True)


def fitted(losses, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ore.FitWarning)
        return ore.LDA(losses, **options).fit()


def capital_of(fit, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ore.FitWarning)
        return fit.capital(**{"nsim": 2**14, "rng": 7, **options})


class Page(HTMLParser):
    """A report's tags, its prose, its code, and its tables by caption."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self._open = [], [], []
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in ("meta", "img"):
            self._open.append((tag, len(self.tags), dict(attrs).get("id")))

    def handle_endtag(self, tag):
        assert self._open.pop()[0] == tag

    def handle_data(self, data):
        if data.strip():
            self.texts.append((data.strip(), tuple(self._open)))

    def within(self, name):
        """Return the texts inside a kind of tag, or inside the element with an id."""
        return [text for text, path in self.texts if any(name in (t, i) for t, _, i in path)]

    @property
    def prose(self):
        skipped = {*self.within("pre"), *self.within("style")}
        return " ".join(text for text, _ in self.texts if text not in skipped)

    def rows(self, caption):
        table = next(p[-2] for text, p in self.texts if p[-1][0] == "caption" and text == caption)
        rows = {}
        for text, path in self.texts:
            if table in path and any(tag == "td" for tag, _, _ in path):
                rows.setdefault(next(n for tag, n, _ in path if tag == "tr"), []).append(text)
        return list(rows.values())


def written(fit, tmp_path, capital=None, **options):
    path = tmp_path / "report.html"
    report.write_report(fit, path, capital or capital_of(fit), **{"gof_nrep": 0, **options})
    page = Page(path)
    assert not RAW.search(page.prose)
    return page


def number(text):
    return float(text.replace(",", "").rstrip("%"))
