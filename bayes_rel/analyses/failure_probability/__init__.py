"""The failure probability of each limit state and of their system, with its derivatives."""
