"""The estimates and tests of an ROI, with a free baseline at every point. Start at `roi.py`.

The notation is that of docs/method.md. Arrays' shapes are given in brackets, as in (n, m).

n      rows, one for each scan
m      points: voxels or nodes
A      (n, q): the tested columns of a hypothesis
Z      (n, z): its nuisance columns
Ã      (n, q): the residual of A on Z
C      (q, n): (ÃᵀÃ)⁻¹Ãᵀ, which turns a point's values into its effects
B      (m, T): the hypothesis's shapes, which are the formula's functions of location
E      (n, m): the residuals on A and Z
κ      the number of eigenfunctions that are used
ν      the residual degrees of freedom: the clusters, less the columns of A and Z
draws  the sign flips, of which the first is the observed data

A cluster is a family, or else all scans of one subject. "The paper" is that of Guha Niyogi and Zhong.
"""
