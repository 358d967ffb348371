def stress(a, load):
    return load * (a - 0.3) ** 2
