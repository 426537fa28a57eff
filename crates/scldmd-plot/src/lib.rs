//! Charts and surfaces for papers and reports, as SVG and PNG, with no system fonts.
//!
//! A [`Figure`] is a grid of panels. A panel is a [`Chart`] of [`Series`], or a [`Surface`]. Building one
//! never fails: mistakes are reported when the figure is rendered.
//!
//! Labels are plain text, so write mathematics in Unicode: `x₁`, `10⁻⁴`, `f̂`.
//!
//! # Examples
//!
//! ```
//! use scldmd_plot::{Axis, Chart, Color, Figure, Series, Surface};
//!
//! let t: Vec<f64> = (0..=200).map(|k| 0.05 * f64::from(k)).collect();
//! let response = Chart::new(Axis::linear("Time (s)"), Axis::linear("Position (m)"))
//!     .series(Series::line(&t, t.iter().map(|t| t.sin())).label("measured"))
//!     .series(Series::line(&t, t.iter().map(|t| 0.9 * t.sin())).label("model").dashed().color(Color::BLACK));
//!
//! let grid = [-2.0, -1.0, 0.0, 1.0, 2.0];
//! let bowl = Surface::from_fn(grid, grid, |x, y| x * x + y * y)
//!     .axes(Axis::linear("x₁"), Axis::linear("x₂"), Axis::linear("Error"));
//!
//! let figure = Figure::grid(2).panel(response).panel(bowl);
//! assert!(figure.to_svg()?.starts_with("<svg"));
//! assert!(figure.to_png()?.starts_with(b"\x89PNG"));
//! # Ok::<(), scldmd_plot::Error>(())
//! ```

// A figure is laid out once, as a `scene` of shapes. `svg` and `raster` each paint that scene.
mod axis;
mod chart;
mod clip;
mod color;
mod decimate;
mod error;
mod figure;
mod font;
mod layout;
mod raster;
mod scale;
mod scene;
mod series;
mod surface;
mod svg;
mod ticks;

pub use axis::Axis;
pub use chart::Chart;
pub use color::Color;
pub use error::Error;
pub use figure::{Figure, Panel};
pub use series::{Marker, Series};
pub use surface::Surface;
