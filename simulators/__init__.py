"""Simulations to optimize: any ODE, the Lorenz system, and the paper's noisy functions."""

from simulators.lorenz import Lorenz
from simulators.noisy import Parabola, Schwefel
from simulators.ode import ODE

__all__ = ["ODE", "Lorenz", "Parabola", "Schwefel"]
