//! ODE integrators for fields that may refuse a point.
