"""Each numeric claim of arXiv 2604.28148, held against the matrix model and ngspice."""
