"""What the figures share."""

from matplotlib.axis import Axis

from palma_core.arrays import Floats
from palma_core.export.views import log_ticks

INK, BLUE, ORANGE = "#222222", "#1f6fb2", "#d9730d"


def label_logarithmic(axis: Axis, values: Floats) -> None:
    ticks = log_ticks(values[0], values[-1])
    axis.set_ticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axis.set_ticks([], minor=True)
