"""A figure as the bytes of an SVG and a PNG file."""

import io
import warnings

import matplotlib
from matplotlib.figure import Figure

_DPI = 200
# Text stays text, which is small, searchable and editable; a fixed salt makes the same figure give the same bytes.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "vaxplan", "svg.image_inline": True, "savefig.bbox": "standard"}


def images(figure: Figure) -> dict[str, bytes]:
    """The figure's bytes under "svg" and "png". It is laid out once, for both."""
    png, svg = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # said once already, when the figure was made
        figure.set_dpi(_DPI)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 4})
        figure.savefig(svg, format="svg", dpi=_DPI, metadata={"Date": None})
    return {"svg": svg.getvalue(), "png": png.getvalue()}
