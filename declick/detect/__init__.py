"""Raises alarms: the papers' detectors and their fusion, bursts and digital spikes."""
