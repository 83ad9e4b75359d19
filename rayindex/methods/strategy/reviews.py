"""When the stages begin, and how often a peer looks at all its trials again."""


def opening(dimension: int) -> int:
    """Trials of looking round before any other stage: what a model with a curvature for each axis needs."""
    return min(2 * dimension + 2, 22)  # beyond ten variables, looking round no longer finds a better start


def next_review(count: int) -> int:
    """When to set r and the shares again. Scoring all intervals takes O(count), so the reviews grow apart."""
    return count + max(4, count // 8)
