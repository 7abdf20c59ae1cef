"""Draw the images in docs/images anew, by running the gallery: `python -m docs.site.gallery`."""

import contextlib
from pathlib import Path

import matplotlib
from PIL import Image

from tests.support import run_examples

DOCS = Path(__file__).resolve().parents[1]
#: A palette of so many colours looks the same, in a third of the bytes.
COLOURS = 128


def main() -> None:
    """Run the page's examples among the images, and shrink what they save."""
    matplotlib.use("agg")
    with contextlib.chdir(DOCS / "images"):
        run_examples(DOCS / "gallery.md")
    for path in DOCS.glob("images/*.png"):
        Image.open(path).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(
            path, optimize=True
        )


if __name__ == "__main__":
    main()
