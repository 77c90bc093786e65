"""`Laurent` and `Tensor`: the results, and arithmetic on them."""
