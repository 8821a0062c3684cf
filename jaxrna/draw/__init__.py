"""Pictures, one file each, drawn on a canvas that becomes SVG, PNG or PDF. No JAX here."""
