def simulate(width, depth, mesh="fine"):
    return {"mass": width * depth, "stress": 600 / (width * depth**2) * (0.9 if mesh == "coarse" else 1)}
