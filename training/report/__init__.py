"""A version's report: the parts that kinds compose at training, and the page that is drawn from them."""
