AddedPrior=object
def added_priors(s,e): return []
def close_zero_catches(s): return s
