"""Infernal 1.1's files: models as text and pressed, clans, and the reports of its searches."""
