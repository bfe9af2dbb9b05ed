//! Figures, tables and CSV files. Every file appears whole or not at all.
//!
//! ```
//! use relaxflow_output::{Axis, Figure, Panel, Series, Table, cells};
//!
//! let decay = [(0.0, 1.0), (1.0, 0.37), (2.0, 0.14)];
//! let mut table = Table::new(["t", "φ"]);
//! for (t, phi) in decay {
//!     table.push(cells![t, phi]);
//! }
//! let panel = Panel::new(Axis::linear("t"), Axis::log("φ"))
//!     .series(Series::line(decay).label("measured"));
//!
//! let folder = tempfile::tempdir()?;
//! table.save_csv(folder.path().join("decay.csv"))?;
//! Figure::new("Decay").panel(panel).save(folder.path().join("decay.svg"))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod csv;
mod error;
mod figure;
mod file;
mod markup;
mod table;
mod text;

pub use self::csv::{CsvFile, CsvWriter};
pub use error::Error;
pub use figure::{Axis, Figure, Marker, Panel, Presentation, Series, Size};
pub use file::{refuse_overwrite, write_file};
pub use table::{Cell, Table};
pub use text::significant;

// These serve relaxflow's other crates, and are not part of the stable interface.
#[doc(hidden)]
pub use {
    self::csv::{CsvText, Journal, unguard},
    figure::{Area, Caption, tint},
    file::{check_writable, discard_drafts, extension},
    plotters::style::{BLACK, RGBColor, WHITE},
    text::shortened,
};
