"""The spatial forest's parts: a warp, a trend, kriged residuals, and forests for the spread."""
