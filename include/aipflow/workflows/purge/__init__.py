"""What a purge removes from an object, how the object is built without it, and the traces that it clears."""
