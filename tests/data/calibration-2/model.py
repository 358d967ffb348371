import numpy as np


def decay(rate):
    time = np.arange(1.0, 5)
    return {"time": time, "left": np.exp(-rate * time)}
