"""The default method: importance sampling, confirmed by an independent estimator."""
