"""The methods' host code, in NumPy: flatten, schedule, batch and trace back."""
