"""The look of every figure, and saving one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler  # type: ignore[attr-defined]
from numpy.typing import NDArray

from sweep_analysis.output_files import PathLike, replacing

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint on white.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINE_STYLES = ("-", "--", ":")
CLOUD_COLOR = "#B4BAC2"
INK = "#22262B"

STYLE: dict[str, Any] = {
    "axes.prop_cycle": cycler(linestyle=LINE_STYLES) * cycler(color=COLORS),
    "axes.axisbelow": True,
    "axes.edgecolor": "#555B63",
    "axes.formatter.limits": (-5, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "font.size": 10,
    "grid.color": "#E8EAED",
    "grid.linewidth": 0.7,
    "image.cmap": "viridis",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "legend.framealpha": 0.85,
    "legend.title_fontsize": 9,
    "lines.linewidth": 1.8,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Journals refuse the default Type 3 fonts.
    "svg.hashsalt": "sweep",
    "text.color": INK,
    "xtick.color": "#555B63",
    "xtick.labelsize": 9,
    "ytick.color": "#555B63",
    "ytick.labelsize": 9,
}

# With no date inside, the same figure is the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}


@contextmanager
def figure(
    path: PathLike, title: str = "", rows: int = 1, columns: int = 1
) -> Iterator[NDArray[Any]]:
    """Yield a flat array of styled axes, and save them as PNG, PDF or SVG on a clean exit."""
    with replacing(path, _METADATA) as temporary, matplotlib.style.context(["default", STYLE]):
        width = 7.0 if columns == 1 else 4.4 * columns
        height = 4.6 if rows == columns == 1 else 3.2 * rows + 0.6
        drawing = Figure(figsize=(width, height), layout="constrained")
        if title:
            drawing.suptitle(literal(title), wrap=True)
        yield drawing.subplots(rows, columns, squeeze=False).ravel()
        dots_per_inch = 200 if temporary.suffix == ".png" else 300
        drawing.savefig(temporary, dpi=dots_per_inch, metadata=_METADATA[temporary.suffix])


def literal(text: object) -> str:
    """Users' text as matplotlib must be given it: no mathematics, and not hidden from a legend."""
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))
    escaped = shown.replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped
