"""The dashboard and its API, under /aipflow/."""
