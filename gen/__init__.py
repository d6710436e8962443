"""The generator of nestgrid's bases and kernels. Run ``python -m gen --help``."""
