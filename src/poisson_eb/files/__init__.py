"""Reading files as people save them, and writing files that are never half-written."""
