"""Reading back what a report shows."""

from html.parser import HTMLParser

import pandas as pd


class Page(HTMLParser):
    """A report's tags, images, warnings and tables."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.pieces, self.images, self.cautions, self.tables = [], [], {}, [], {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "img":
            self.images[dict(attrs)["alt"]] = dict(attrs)["src"]

    def handle_data(self, data):
        if not (text := data.strip()) or not self.tags:
            return
        self.pieces.append(text)
        tag, attrs = self.tags[-1]
        if attrs.get("class") == "caution":
            self.cautions.append(text)
        elif attrs.get("class") == "above":
            self.table = self.tables.setdefault(text, {})
        elif attrs.get("scope") == "row" or (tag == "th" and self.tags[-2][0] == "tr"):
            self.row = self.table[text] = []
        elif tag in ("th", "td") or (tag == "small" and self.tags[-2][0] == "td"):
            self.row.append(text)

    def shown(self):
        return {caption.split(".")[0].split(",")[0] for caption in self.images}


def read_sheets(path):
    """A workbook's tables by name, each with its columns of labels as the index."""
    tables = {}
    for name, cells in pd.read_excel(
        path, None, header=None, dtype=object, engine="calamine"
    ).items():
        if name in ("Contents", "Notes"):
            tables[name] = [str(cell) for cell in cells.to_numpy().ravel() if pd.notna(cell)]
            continue
        table = cells.iloc[4:].set_axis(cells.iloc[3].tolist(), axis=1)
        labels = [column for column in table if not str(column)[0].isdigit()]
        tables[name] = table.astype(dict.fromkeys(labels, str)).set_index(labels).astype(float)
    return tables


def printed(*counts):
    """Counts as a table prints them."""
    return [f"{float(count):z,.0f}".replace("-", "−") for count in counts]
