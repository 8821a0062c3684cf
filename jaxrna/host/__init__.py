"""NumPy on the host: flatten, schedule, batch, trace back and spread over devices."""
