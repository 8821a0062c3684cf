"""Slow, obviously right references. They share no code with the kernels."""
