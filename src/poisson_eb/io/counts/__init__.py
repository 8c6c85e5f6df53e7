"""A user's table of counts: find its columns, read it in chunks, write it back."""
