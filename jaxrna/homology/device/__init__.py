"""The stages of a search by the wide schedule: what the host lays out for a GPU, and reads back."""
