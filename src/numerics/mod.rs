//! Random streams, vector kernels, special functions and linear algebra.

pub mod bessel;
pub mod bootstrap;
pub mod estimate;
pub mod linalg;
pub mod minimize;
pub mod newton;
pub mod normal;
pub mod random;
pub mod vector;
