//! Uncertainty quantification for networks of ODEs.
