def simulate(a, b, kind):
    return {"mass": (a - 1) ** 2 + (b - 2) ** 2 + (kind == "steel"), "heat": a + b}
