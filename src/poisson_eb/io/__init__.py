"""People's files: decoding, tables of counts, saved fits, and writes that are never half done."""
