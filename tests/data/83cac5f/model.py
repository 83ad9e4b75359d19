def cost(width, layers, rate, kind):
    return (width - 0.3) ** 2 + abs(layers - 3) + rate + (kind == "plain")


def stress(width, layers):
    return 100 * width / layers
