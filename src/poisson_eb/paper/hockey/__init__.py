"""Hockey-Reference seasons, from the site's pages to the tally that the studies read.

`download` fetches a page and `page` finds its table. `season` reads that, or any saved file, with
the help of `headings` and `entries`. `pair` matches the players of two seasons, `tally` stores
their counts, and `reports` writes down who was left out.
"""
