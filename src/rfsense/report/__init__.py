"""The self-contained report.html."""

from rfsense.report.page import write_report
from rfsense.report.points import PointSample

__all__ = ["PointSample", "write_report"]
