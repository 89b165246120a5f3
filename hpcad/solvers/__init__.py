"""Newton, Krylov and incomplete-factorisation solvers for any equation made of fields."""
