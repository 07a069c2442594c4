"""Removing what a home no longer needs: old logs, the history of old runs, caches, and deliveries that are done."""
