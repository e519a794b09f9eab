"""The judge: is a span damage or music, by its own evidence? Its verdicts steer the search."""

import numpy as np

from declick.clicks.features import spans
from declick.clicks.features.span_names import NAMES
from declick.clicks.passes import Candidates
from declick.models.network import Network, Values, fitted, perceptron
from declick.runtime.arrays import Floats, Singles

_WIDTHS = (128, 64, 1)


def span_odds(network: Network, features: Values) -> Values:
    return perceptron(network, features, _WIDTHS)[:, 0]


def fitted_judge(found: Candidates) -> tuple[Floats, Singles]:
    features = spans.describe(found)
    return np.asarray(span_odds(fitted("judge", NAMES), features), np.float64), features
