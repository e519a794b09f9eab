"""Releases wrote all of data/ but its two synthetic inputs. Never edit it.

What is named second-* is by commit abc69f0, third-* by 3559d44, and the rest by f8cf9b4.
Their folder is spelt /archive.
"""

import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    """Each test works in a copy of data/."""
    shutil.copytree(Path(__file__).with_name("data"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
