"""The HTML report of one recording, and the index of a folder's reports."""

from declick.report.collector import Report
from declick.report.index import Listing, is_index, write_index

__all__ = ["Listing", "Report", "is_index", "write_index"]
