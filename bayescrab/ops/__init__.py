"""The equations of growth, selectivity, recruitment, dynamics and likelihoods. Each works on floats and on symbols."""
