def desk(x, rng):
    return {"cost": x, "wait": rng.normal(5)}
