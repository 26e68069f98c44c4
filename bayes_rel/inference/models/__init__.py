"""The statistical models. Each meets the protocol in `fit_spec`, so any sampler can fit it."""
