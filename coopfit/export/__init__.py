"""A linear model outside Python: its equation, an R function, a calculator and test cases."""
