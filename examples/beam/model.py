"""A stepped steel cantilever with a load at its tip, solved by finite elements."""

import numpy as np

LENGTH, WIDTH, LOAD = 2.0, 0.05, 5e3  # m, m, N
MODULUS, DENSITY = 210e9, 7850  # Pa, kg/m³


def simulate(root, middle, tip):
    """Depths of the three steps in mm. The cost counts 1 per kg and 2 per mm of sag."""
    depths = np.array([root, middle, tip]) / 1000
    a = LENGTH / len(depths)
    element = np.array(
        [
            [12, 6 * a, -12, 6 * a],
            [6 * a, 4 * a**2, -6 * a, 2 * a**2],
            [-12, -6 * a, 12, -6 * a],
            [6 * a, 2 * a**2, -6 * a, 4 * a**2],
        ]
    )
    stiffness = np.zeros((8, 8))
    for step, depth in enumerate(depths):
        ends = slice(2 * step, 2 * step + 4)
        stiffness[ends, ends] += MODULUS * WIDTH * depth**3 / (12 * a**3) * element
    sag = 1000 * np.linalg.solve(stiffness[2:, 2:], [0, 0, 0, 0, LOAD, 0])[-2]
    mass = DENSITY * WIDTH * a * depths.sum()
    return {"cost": mass + 2 * sag, "mass": mass, "sag": sag}
