def simulate(speed: float, feed: float) -> dict[str, float]:
    """The cost of turning one part on a lathe. Put your own simulator here.

    The parameters are the study's variables. If your model is random, add a parameter `rng`
    (a NumPy generator) or `seed`, and set `noisy = true` in the study.
    """
    minutes = 120 / (speed * feed)
    tool_life = (300 / speed) ** 4 * (0.2 / feed) ** 2
    finishing = 20 * feed**2
    return {"cost": minutes * (1 + 15 / tool_life) + finishing, "minutes": minutes}
