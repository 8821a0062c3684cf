"""Costs from data: scores as linear functions of the parameters, and training on them."""
