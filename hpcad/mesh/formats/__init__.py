"""One parser for each mesh format. They return meshes as filed, which `check` then judges."""
