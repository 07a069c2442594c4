"""Findings in forms that can be sent to a producer."""
