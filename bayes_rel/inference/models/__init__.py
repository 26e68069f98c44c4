"""The statistical models. Any sampler can fit one that meets the protocol in `fit_spec`."""
