"""Fitting BIHA's and FOHA's fields and breakpoints."""
