"""The file of one sample: a matrix, a series, an image, a mesh, a graph or a tree."""
