"""The experiments of the paper's sections 5 and 6 and its Appendix B, with their figures."""
