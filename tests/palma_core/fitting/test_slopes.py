import numpy as np
import pytest

from palma_core.fitting.kernel import Attenuation
from palma_core.fitting.shapes import SHAPES, ShapeModel

B = np.linspace(0, 1e10, 12)
KERNELS = {
    "even": Attenuation(B),
    "series": Attenuation(B, (0.95, -0.02)),
    "parts": Attenuation(B, parts=((0.7, 0.3), (1.1, 0.7))),
}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_slopes_of_a_shape_are_those_of_its_decay(shape, kernel):
    model, attenuation = ShapeModel(shape, 0.55, B.max()), KERNELS[kernel]
    values = np.array([[1.2, 0.5, variance] for variance in (0, 1e-4, 0.1, 2)])
    here = model.decays(values, attenuation)
    moved = np.stack([model.decays(values + step, attenuation) for step in 1e-6 * np.eye(3)], 1)
    expected = (moved - here[:, None]) / 1e-6
    np.testing.assert_allclose(model.slopes(values, attenuation), expected, atol=1e-4)
