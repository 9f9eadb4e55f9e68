//! Random streams, vector kernels, special functions and linear algebra.

pub mod banded;
pub mod bessel;
pub mod bfgs;
pub mod binned_curve;
pub mod bootstrap;
pub mod cubic;
pub mod estimate;
pub mod linalg;
pub mod memory;
pub mod minimize;
pub mod multilinear;
pub mod newton;
pub mod normal;
pub mod quantile_map;
pub mod random;
pub mod recursive;
pub mod shock_rule;
pub mod statistics;
pub mod utility;
pub mod vector;
