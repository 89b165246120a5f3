"""Case files in; results, fields, plots and progress out."""
