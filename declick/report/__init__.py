"""The HTML report of one recording, and the index of a folder's reports."""

from declick.report.collector import Report
from declick.report.index import Listing, is_index, link, write_index
from declick.report.page import Subject

__all__ = ["Listing", "Report", "Subject", "is_index", "link", "write_index"]
