"""The main path: clicks and pops are detected, described, decided on and repaired."""
