"""Stages that find damage and hand on a table of alarms."""
