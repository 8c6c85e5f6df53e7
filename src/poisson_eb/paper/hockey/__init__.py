"""Hockey-Reference seasons: download a page, read its skaters, pair two seasons."""
