//! Constrained optimisation by integrating an ODE.
