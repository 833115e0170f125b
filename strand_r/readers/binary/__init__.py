"""The containers of NumPy, MATLAB, R and AnnData."""
