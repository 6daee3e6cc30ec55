"""Any method on some of the covariates: those that a place has, or those that help."""
