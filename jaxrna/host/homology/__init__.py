"""The host side of the score that `homologs` ranks by."""
