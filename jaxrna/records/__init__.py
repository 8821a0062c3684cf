"""Frozen values: an RNA, and what the methods find."""
