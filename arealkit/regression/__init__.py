r"""Linear regression, and the simultaneous autoregressive (SAR) models that extend it.

Every model here is a special case of one:

.. math:: y = \rho W y + X \beta + W X \gamma + u, \qquad u = \lambda W u + \varepsilon
"""
