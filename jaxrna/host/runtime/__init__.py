"""The runtime that every method uses: devices, workers, memory and compiled code.

It imports no method.
"""
