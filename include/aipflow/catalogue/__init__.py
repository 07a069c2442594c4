"""The SQL index of the holdings. Storage is the truth; all of this can be rebuilt from it."""
