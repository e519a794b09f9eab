import numpy as np
import pytest

from declick.errors import DeclickError
from declick.models.inputs import columns, each
from declick.models.network import Fitted, read, save

NAMES = ("length", *each("level", ("before", "after")))


RNG = np.random.default_rng(0)
SHAPES = {"a": (3, 5), "a.bias": 5}
WEIGHTS = {name: RNG.standard_normal(shape).astype(np.float16) for name, shape in SHAPES.items()}
VALUES = RNG.standard_normal((40_000, 3), np.float32)


@pytest.fixture
def stored(tmp_path):
    save(Fitted(WEIGHTS), tmp_path / "net.npz", NAMES, "a test")
    return tmp_path / "net.npz"


def test_a_stored_dense_layer_is_a_product_and_a_bias(stored):
    expected = VALUES.astype(float) @ WEIGHTS["a"] + WEIGHTS["a.bias"]
    np.testing.assert_allclose(read(stored, NAMES).dense("a", VALUES, 5), expected, atol=1e-5)


def test_a_density_counts_the_other_rows_per_second():
    first, stop, seconds = np.array([0, 0, 2]), np.array([2, 3, 3]), np.array([0.5, 2.0, 1.0])
    found = Fitted({}).density(np.array([[1.0], [2.0], [4.0]], np.float32), first, stop, seconds)
    np.testing.assert_allclose(np.expm1(found[:, 0]), [4, 2.5, 0], atol=1e-6)


@pytest.mark.parametrize("names", [NAMES[:2], NAMES[::-1], (*NAMES, "new"), ("width", *NAMES[1:])])
def test_weights_for_other_inputs_are_refused(stored, names):
    with pytest.raises(DeclickError, match=r"net\.npz: was fitted with"):
        read(stored, names)


def test_names_lead_to_their_columns():
    at = columns(NAMES, __name__)
    assert (at.length, at.level) == (0, (1, 2))
