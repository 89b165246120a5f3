"""Design optimisation: objectives and constraints on cached solutions, and their optimisers."""
