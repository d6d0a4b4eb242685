"""The choices of competing models, under an order-4 model with Laplace's estimator."""

from collections import defaultdict


def intervals(choices, models):
    """The start, size and total with which each choice is coded."""
    weights, context = defaultdict(lambda: [1] * models), (0,) * 4
    for choice in choices:
        seen = weights[context]
        yield sum(seen[:choice]), seen[choice], sum(seen)
        seen[choice] += 1
        context = (*context[1:], choice)
