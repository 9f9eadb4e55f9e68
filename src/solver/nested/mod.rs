//! Backward induction with the one-step expectation integrated at every state. `lsmc` and `exact` share
//! it, and differ in where they put the states and how they fill in between them.

mod branches;
mod delivery;
pub mod exact;
mod free;
mod held;
mod induction;
pub mod lsmc;
mod mean_variance;
mod moves;
mod payoffs;
mod refinement;
mod scheme;
mod stage;
mod stepped;
mod utility_step;
mod worth;

pub(super) use scheme::{Frame, Period};

use super::task::Solution;
use crate::{Monitor, Result};

fn solve(frame: &Frame, scheme: &dyn scheme::Scheme, monitor: &dyn Monitor) -> Result<Solution> {
    if frame.dynamics.problem.has_frictions() {
        induction::step_back(frame, scheme, &held::WithHeldPosition::new(frame, scheme), monitor)
    } else {
        induction::step_back(frame, scheme, &free::FreeTrading, monitor)
    }
}
