"""The ways of fitting any model: NUTS, maximum likelihood and the bootstrap."""
