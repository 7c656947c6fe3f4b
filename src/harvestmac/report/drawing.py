"""What all figures share. None of it touches pyplot or Matplotlib's global settings."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harvestmac.support.atomic import write_atomically
from harvestmac.support.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """Return a figure of this size in inches, with panels one above the other."""
    figure = Figure(figsize=(width, height), layout="constrained")
    stack = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for axes in stack:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, stack


def label(text: str, longest: int = 24) -> str:
    """Return users' text short enough for a figure, and safe from being read as mathematics."""
    text = printable(text)
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return ("\N{ZERO WIDTH SPACE}" * text.startswith("_") + text).replace("$", r"\$")


def image_of(figure: Figure, file_format: str) -> bytes:
    """Return "png" or "svg" bytes, the same on every run."""
    image = io.BytesIO()
    stamps = {"Software": None} if file_format == "png" else {"Date": None, "Creator": None}
    settings: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "harvestmac"}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=file_format, dpi=120, metadata=stamps)
    return image.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, image_of(figure, "svg" if path.suffix.lower() == ".svg" else "png"))
