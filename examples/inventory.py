"""Tune a shop's ordering rule on a simulation with random demand: least cost, with at most 3% of sales lost."""

import numpy as np

import rayindex

DAYS = 200
SUPPLIERS = {"slow": (5, 30), "fast": (2, 90)}  # days to deliver, and the cost of an order


def simulate(reorder_at, order_size, supplier, random):
    delay, order_cost = SUPPLIERS[supplier]
    stock, arrivals, cost, lost = reorder_at + order_size / 2, [0.0] * delay, 0.0, 0.0
    demands = random.poisson(10, DAYS)
    for demand in demands:
        stock += arrivals.pop(0)
        lost += max(demand - stock, 0)
        stock = max(stock - demand, 0)
        is_ordering = stock + sum(arrivals) < reorder_at
        arrivals.append(order_size * is_ordering)
        cost += 0.2 * stock + order_cost * is_ordering
    return {"objective": cost / DAYS, "lost": lost / demands.sum()}


def tune():
    random = np.random.default_rng(0)  # on Ray, make a new one in each call, or all workers draw the same numbers
    return rayindex.minimize(
        lambda values: simulate(**values, random=random),
        {"reorder_at": (0, 120), "order_size": (10, 200), "supplier": {"choices": list(SUPPLIERS)}},
        constraints=[{"key": "lost", "max": 0.03}],
        noisy=True,
        max_trials=500,
    )


if __name__ == "__main__":
    result = tune()
    print(result.params)
    print(f"cost a day {result.fun:.2f} +- {result.standard_error:.2f}, lost {result.outputs['lost']:.1%}")
