"""Save a part of matplotlib's sample terrain, in metres, as terrain.npy."""

import numpy as np
from matplotlib.cbook import get_sample_data

np.save("terrain.npy", get_sample_data("jacksboro_fault_dem.npz")["elevation"][:120, :150])
