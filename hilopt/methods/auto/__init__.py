"""The default method: cautious local Bayesian optimization, on numpy alone."""

from hilopt.methods.auto.method import Auto

__all__ = ["Auto"]
