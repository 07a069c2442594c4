"""Receiving a delivery, and one reader for each kind, all giving the same model."""
