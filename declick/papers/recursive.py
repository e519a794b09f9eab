"""The forward detector with an AR or vector AR model that learns from every frame (VAR paper, section IV)."""

import numpy as np

from declick.models.ewls import Ewls, fade_in, update_ewls
from declick.models.gaps import prediction_error
from declick.papers.follow import Rules, follow_alarm, squared_distances
from declick.runtime.arrays import Floats
from declick.runtime.compiled import kernel


@kernel
def scan_recursive(
    samples: Floats,
    state: Ewls,
    noise: Floats,
    level_forgetting: float,
    floor: float,
    rules: Rules,
    hop: int,
    models: Floats,
    levels: Floats,
    found: Floats,
) -> int:
    """Write the alarms to `found` as (start, stop, strength, channel) and return their number.

    `noise` is the covariance of the prediction error, with variances of at least `floor`. Learning stops
    at an alarm and resumes when its samples are out of the model's reach. Row h of `models` and `levels`
    receives the taps and the variances as they stood at frame `h * hop`.
    """
    taps = state.taps
    channels, reach = taps.shape
    frames = len(samples) // channels
    errors = np.empty(channels)
    alpha = np.empty(channels)
    spans = np.empty((channels, 3))
    scratch = np.empty((channels + 1, channels + 1))
    count = stalled = origin = int(np.int64(0))  # a literal 0 would compile each callee twice
    t = rules.order
    for h in range(len(models)):
        for c in range(channels):
            levels[h, c] = noise[c, c]
            for i in range(reach):
                models[h, c, i] = taps[c, i]
        while t < min((h + 1) * hop, frames):
            for c in range(channels):
                errors[c] = prediction_error(samples, taps, t, c)
                noise[c, c] = max(noise[c, c], floor)
            squared_distances(errors, noise, origin, rules.joint, scratch, alpha)
            loud = False
            for c in range(channels):
                loud |= alpha[c] > rules.limit  # (9)
            length = follow_alarm(samples, t, taps, noise, rules, spans) if loud else 0
            if not length:
                update_ewls(state, samples, t, errors)
                fade_in(noise, errors, level_forgetting, 1.0)
                t = t + 1
                stalled = max(stalled - 1, 0)
                continue
            for c in range(channels):
                if spans[c, 2]:
                    for column in range(3):
                        found[count, column] = spans[c, column]
                    found[count, 3] = c
                    count += 1
            t = t + length + rules.order
            stalled = stalled + length + rules.order
            if stalled >= rules.longest + rules.order:
                _recover(samples, t - rules.order, min(t, frames), taps, noise)
                stalled = 0
    return count


@kernel
def _recover(samples: Floats, start: int, stop: int, taps: Floats, noise: Floats) -> None:
    """Add the covariance of the errors from `start` to `stop` to `noise`.

    Alarms that follow each other for longer than any click are a new sound. With the model and the
    covariance frozen throughout, they would go on for as long as it lasts.
    """
    for frame in range(start, stop):
        for c in range(len(noise)):
            error = prediction_error(samples, taps, frame, c) / (stop - start)
            for d in range(len(noise)):
                noise[c, d] += error * prediction_error(samples, taps, frame, d)
