"""The files of a report."""

import io

from vaxplan.results.result import Result


def files(result: Result) -> dict[str, bytes]:
    """The content of report.html, figures/NAME.svg and figures/NAME.png, by relative path."""
    made = {"report.html": f'<!doctype html><meta charset="utf-8">{result._repr_html_()}'.encode()}
    for name in result.figures:
        figure = result.plot(name)
        for kind in ("svg", "png"):
            figure.savefig(image := io.BytesIO(), format=kind)
            made[f"figures/{name}.{kind}"] = image.getvalue()
    return made
