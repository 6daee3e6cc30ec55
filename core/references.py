"""References that several methods cite. One that a single module cites stands in that module."""

BAAKE_2018 = (
    "Baake, K. (2018). Quantifying uncertainty of random forest predictions: a digital soil "
    "mapping case study. MSc thesis GIRS-2018-14, Wageningen University."
)
FOX_2020 = (
    "Fox, E. W., Ver Hoef, J. M. and Olsen, A. R. (2020). Comparing spatial regression to random "
    "forests for large environmental data sets. PLoS ONE 15(3)."
)
HAAN = (
    "Haan, S. (no date). Probabilistic machine learning and 3D mapping for soil variability and "
    "crop yield predictions."
)
MEINSHAUSEN_2006 = (
    "Meinshausen, N. (2006). Quantile regression forests. Journal of Machine Learning Research 7, "
    "983-999."
)
