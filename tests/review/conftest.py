from pathlib import Path

import numpy as np
import pytest
import soundfile

RATE = 44_100


@pytest.fixture
def side(declick, declick_argv):
    """Writes 45 s with a click at every second, and its result with all but the one at 31 s repaired."""

    def write(name="side.flac", title="Side A"):
        audio = 0.1 * np.sin(2 * np.pi * 330 * np.arange(45 * RATE) / RATE)[:, None]
        audio = audio + np.random.default_rng(0).normal(0, 0.001, (len(audio), 2))
        audio[RATE::RATE, 0] += np.linspace(0.3, 0.7, 44)
        with soundfile.SoundFile(name, "w", RATE, 2) as file:
            file.title = title
            file.write(audio)
        rows = (
            f"0,{n * RATE},{n * RATE + 1},{n / 50},{'doubtful' * (n == 40)}\n"
            for n in range(1, 45)
            if n != 31
        )
        Path("spans.csv").write_text("channel,start,stop,confidence,action\n" + "".join(rows))
        declick("apply", name, "spans.csv")
        return Path(name)

    return write
