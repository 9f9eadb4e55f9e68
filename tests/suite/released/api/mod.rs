//! The released Rust interface, one file for each public module. The compiler checks it, and nothing here runs.

#![allow(dead_code, clippy::type_complexity)]

use std::panic::{RefUnwindSafe, UnwindSafe};

/// The traits that the compiler gives to plain data.
trait Plain: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Plain for T {}

fn any<T>() -> T {
    unreachable!("the pins are only compiled")
}

/// Calls each function of a module or a type from one with its released signature. Lifetimes stand in brackets.
macro_rules! calls {
    ($owner:ident; $(fn $name:ident $([$life:lifetime])? ($($argument:ident: $type:ty),*) $(-> $output:ty)?;)*) => {
        $(fn $name $(<$life>)? ($($argument: $type),*) $(-> $output)? {
            $owner::$name($($argument),*)
        })*
    };
}

/// Holds a type's traits, public fields, variants and methods.
macro_rules! pin {
    (
        $name:ident $(<$parameter:tt>)?: $($bound:path),+;
        $(fields { $($field:ident: $field_type:ty),+ })?
        $(variants { $($variant:ident $({ $($part:tt: $part_type:ty),+ })?),+ })?
        $(fn $($methods:tt)+)?
    ) => {
        const _: () = {
            type This = $name $(<$parameter>)?;
            fn implements<T: $($bound +)+>() {}
            fn holds() {
                implements::<This>();
                $($(let _: &$field_type = &super::any::<This>().$field;)+)?
                $($(let _ = This::$variant { $($($part: super::any::<$part_type>()),+)? };)+)?
            }
            calls! { $name; $(fn $($methods)+)? }
        };
    };
}

mod backtest;
mod batch;
mod calibrate;
mod calibrate_jacobi;
mod data;
mod day;
mod forecast;
mod prices;
mod reproduce;
mod root;
mod simulate;
mod spacetime;
mod summary;
mod verify;
