"""Stages that take a table of alarms and mend the samples."""
