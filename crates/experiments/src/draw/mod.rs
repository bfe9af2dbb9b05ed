//! Every figure and the one-page report, from records and measurements alone.

mod animation;
mod bands;
pub(crate) mod basins;
pub(crate) mod comparison;
mod curves;
pub(crate) mod html;
pub(crate) mod looks;
pub(crate) mod mathml;
mod noise;
mod overlay;
pub(crate) mod parts;
mod performance;
mod plane;
pub(crate) mod plot;
pub(crate) mod portrait;
mod profiles;
pub(crate) mod rate;
pub(crate) mod report;
pub(crate) mod sections;
mod side_by_side;
pub(crate) mod survey;
pub(crate) mod sweep_curves;
mod time_axis;
pub(crate) mod trajectories;
pub(crate) mod walls;
