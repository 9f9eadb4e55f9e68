//! Links the system's LAPACK under the feature `lapack`.
//!
//! The `*-src` crates would do the same, but bring an HTTP client and a TLS stack into the build.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_FEATURE_LAPACK").is_some() {
        println!("cargo::rustc-link-lib=lapack");
    }
}
