"""Age bands, demography, life table and contacts."""
