"""Gradients, Hessians and their checks, for any problem Ψ(γ, W) = 0, J(γ, W)."""
