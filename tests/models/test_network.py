import numpy as np
import pytest

from declick.errors import DeclickError
from declick.models.inputs import columns, each
from declick.models.network import Network, load, save

NAMES = ("length", *each("level", ("before", "after")))


@pytest.fixture
def stored(tmp_path):
    rng = np.random.default_rng(0)
    weights = tuple(rng.standard_normal(shape, np.float32) for shape in ((3, 5), (5, 2)))
    network = Network(weights, tuple(rng.standard_normal(size, np.float32) for size in (5, 2)))
    save(network, tmp_path / "net.npz", NAMES)
    return network, tmp_path / "net.npz"


def test_a_stored_network_computes_its_layers(stored):
    network, path = stored
    inputs = np.random.default_rng(1).standard_normal((100, 3), np.float32)
    hidden = np.maximum(inputs @ network.weights[0] + network.biases[0], 0)
    expected = hidden @ network.weights[1] + network.biases[1]
    np.testing.assert_allclose(load(path, NAMES)(inputs), expected, atol=1e-5)


@pytest.mark.parametrize("names", [NAMES[:2], NAMES[::-1], (*NAMES, "new"), ("width", *NAMES[1:])])
def test_weights_for_other_inputs_are_refused(stored, names):
    with pytest.raises(DeclickError, match=r"net\.npz: was fitted with"):
        load(stored[1], names)


def test_names_lead_to_their_columns():
    at = columns(NAMES, __name__)
    assert (at.length, at.level) == (0, (1, 2))
