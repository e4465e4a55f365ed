"""What all regression models share: coefficients, tables, printouts and plots."""
