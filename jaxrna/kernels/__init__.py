"""Pure jitted JAX: arrays in, arrays out, one file per recurrence."""
