import physics


def cost(a, b, load=2.0):
    return physics.stress(a, load) + b * b
