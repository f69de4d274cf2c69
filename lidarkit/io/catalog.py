"""`lk.io.fetch` and `lk.io.report_table`, which are public here and live in `datasets`."""

from lidarkit.datasets.catalog import fetch, report_table

__all__ = ["fetch", "report_table"]
