"""OCFL storage."""
