import numpy as np
import pytest

from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import if_above, larger, largest, load, log, reverse, smaller, store, total, width


@lean_kernel
def every_operation(first, second, out):
    a, b = load(first, 0), load(second, 0)
    store(out, (0, 0), log(a))
    store(out, (1, 0), larger(a, b) - smaller(a, 1.0) / b)
    store(out, (2, 0), if_above(a, b, reverse(a), 2.0 * b))
    return width(first), largest(a), total(b)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("run", [every_operation, every_operation.py_func], ids=["compiled", "plain"])
def test_each_operation_is_numpys_over_the_whole_range(run, kind):
    rng = np.random.default_rng(0)
    for _ in range(50):
        (first, second), out = (10 ** rng.uniform(-12, 12, (2, 16))).astype(kind), np.zeros((3, 16), kind)
        lanes, top, whole = run(first, second, out)
        a, b = first[:lanes], second[:lanes]
        np.testing.assert_allclose(out[0, :lanes], np.log(a), atol=2e-5)
        np.testing.assert_allclose(out[1, :lanes], np.maximum(a, b) - np.minimum(a, 1) / b, rtol=1e-4)
        np.testing.assert_array_equal(out[2, :lanes], np.where(a > b, a[::-1], 2 * b))
        assert (top, whole) == (a.max(), pytest.approx(b.sum(), rel=1e-5))
        assert not out[:, lanes:].any()
