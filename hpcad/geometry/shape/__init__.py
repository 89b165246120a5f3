"""Shape controls: the linear map x = x0 + D·shape from design variables to mesh coordinates."""
