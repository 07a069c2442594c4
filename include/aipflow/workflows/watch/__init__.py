"""The technology watch: formats at risk, migrations that are due, and new PRONOM releases."""
