"""The report: one self-contained page, and each figure as SVG and PNG."""

from vaxplan.report.page import files

__all__ = ["files"]
