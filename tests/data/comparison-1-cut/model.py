def cliff(x):
    if x < 0.97:
        raise RuntimeError("diverged")
    return x


def desk(x, rng):
    return {"cost": x, "wait": rng.normal(5)}
