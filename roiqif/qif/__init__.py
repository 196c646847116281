"""The estimator of Guha Niyogi and Zhong ("the paper" in comments): eigenfunctions, moments and Algorithm 1.

Arrays' shapes are given in brackets, as in (n, m), with these letters:

n  subjects, one curve each
m  points of a curve; the most that any subject has, where they differ
p  coefficients
k  eigenfunctions; κ is the number that a fit uses
K  moments
g  points of the working grid, on which the covariance is smoothed
"""
