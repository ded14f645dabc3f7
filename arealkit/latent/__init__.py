r"""Conditional models, and the one engine that fits them all.

.. math:: g(\operatorname{E} y) = X \beta + A u, \qquad u \sim N(0, Q(\theta)^{-1})

An effect supplies A, Q and its constraints, and a family supplies the likelihood. `model` joins
them. `mixed`, `nested` and `mcmc` are three ways to fit the result.
"""
