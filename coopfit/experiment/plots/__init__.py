"""The matplotlib functions behind `coopfit.plot` and the report."""
