//! Problem files with exact sparse derivatives.
//!
//! A [`Model`] is a [`flow::Problem`] read from a TOML problem file, an AMPL `.nl` file or an
//! MPS/QPS file. [`Equations`] define a flow in the same language of formulas.
//!
//! ```
//! use flow::Problem;
//! use relaxflow_model::{Model, ReadOptions};
//!
//! let text = r#"
//!     minimize = "(x - 1)^2 + x*y"
//!     [variables]
//!     x = { start = 3 }
//!     y = { start = 2, lower = 0 }
//! "#;
//! let model = Model::from_toml("bowl.toml", text, &ReadOptions::default())?;
//! let mut gradient = [0.0; 2];
//! assert_eq!(model.objective(&[3.0, 2.0], &mut gradient), Ok(10.0));
//! assert_eq!(gradient, [6.0, 3.0]);
//! # Ok::<(), relaxflow_model::Error>(())
//! ```

mod algebra;
mod bounds;
mod draft;
mod equations;
mod error;
mod formula;
mod model;
mod mps;
mod nl;
mod problem_file;
mod program;
mod read;
#[doc(hidden)]
pub mod sheet;
mod text;

pub use draft::ReadOptions;
pub use equations::Equations;
#[doc(hidden)]
pub use equations::{library::FLOWS, watcher::Watcher};
pub use error::{Error, did_you_mean};
pub use model::Model;
pub use problem_file::tidy_toml;
#[doc(hidden)]
pub use program::{Program, Term};
pub use text::read_text;
