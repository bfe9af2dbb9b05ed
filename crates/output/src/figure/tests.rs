use std::convert::Infallible;

use plotters::style::text_anchor::HPos;
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::page::Page;
use super::polyline::Xy;
use super::style::{PALETTE, SeriesStyle};
use super::typeface::{ASCENT, HEIGHT_PER_EM};
use super::*;
use crate::error::Error;

fn plain(series: impl IntoIterator<Item = Series>) -> Figure {
    Figure::new("").panel(Panel::new(Axis::linear("x"), Axis::linear("y")).all_series(series))
}

/// A backend that keeps the colour of each shape, and points that bound it in page units.
struct ShapeRecorder<'a>((u32, u32), &'a mut Vec<(BackendColor, Vec<Xy>)>);

const RESOLUTION: f64 = 1e4;
type Recorded = Result<(), DrawingErrorKind<Infallible>>;

#[rustfmt::skip]
impl DrawingBackend for ShapeRecorder<'_> {
    type ErrorType = Infallible;
    fn get_size(&self) -> (u32, u32) { self.0 }
    fn ensure_prepared(&mut self) -> Recorded { Ok(()) }
    fn present(&mut self) -> Recorded { Ok(()) }
    fn draw_pixel(&mut self, at: BackendCoord, colour: BackendColor) -> Recorded {
        self.draw_path([at], &colour)
    }
    fn draw_line<S: BackendStyle>(&mut self, a: BackendCoord, b: BackendCoord, style: &S) -> Recorded {
        self.draw_path([a, b], style)
    }
    /// The only rectangle is the background.
    fn draw_rect<S: BackendStyle>(&mut self, _: BackendCoord, _: BackendCoord, _: &S, _: bool) -> Recorded {
        Ok(())
    }
    fn draw_circle<S: BackendStyle>(&mut self, at: BackendCoord, _: u32, style: &S, _: bool) -> Recorded {
        self.draw_path([at], style)
    }
    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(&mut self, path: I, style: &S) -> Recorded {
        let points = path.into_iter().map(|(x, y)| (f64::from(x) / RESOLUTION, f64::from(y) / RESOLUTION));
        self.1.push((style.color(), points.collect()));
        Ok(())
    }
    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, (x, y): BackendCoord) -> Recorded {
        if text.is_empty() || style.color().alpha == 0.0 {
            return Ok(());
        }
        let em = style.size() / HEIGHT_PER_EM;
        let width = typeface::width(text, em);
        let start = match style.anchor().h_pos {
            HPos::Left => 0.0,
            HPos::Center => -width / 2.0,
            HPos::Right => -width,
        };
        let corners = [(start, (ASCENT - 1.0) * em), (start + width, ASCENT * em)]
            .map(|(along, down)| FontTransform::transform(&style.transform(), along as i32, down as i32));
        self.draw_path(corners.map(|(dx, dy)| (x + dx, y + dy)), &style.color())
    }
}

fn shapes(page: &Page) -> Vec<(BackendColor, Vec<Xy>)> {
    let mut shapes = Vec::new();
    let backend = ShapeRecorder(page.pixels(RESOLUTION), &mut shapes);
    page.draw(&backend.into(), RESOLUTION).unwrap();
    shapes
}

/// The lines drawn in the first colour.
fn blue_lines(panel: Panel) -> Vec<Vec<Xy>> {
    let blue = (PALETTE[0].0, PALETTE[0].1, PALETTE[0].2);
    let shapes = shapes(&Page::of(&Figure::new("").panel(panel))).into_iter();
    let lines = shapes.filter(|(colour, points)| colour.rgb == blue && points.len() > 1);
    lines.map(|(_, points)| points).collect()
}

#[test]
fn plotters_bitmap_backend_draws_the_same_picture_as_the_svg() {
    let decay = |rate: f64| (0..20).map(f64::from).map(move |t| (t, (-rate * t).exp()));
    let curves = Panel::new(Axis::linear("time"), Axis::log("φ"))
        .series(Series::line_and_markers(decay(1.0)).label("measured"))
        .series(Series::dashed(decay(0.5)).label("predicted"))
        .series(Series::line(decay(0.2)).variant(3).arrow(0.5));
    let matrix = Panel::heat_map(&[([1, 1], 1.0), ([1, 2], -1.0), ([2, 2], 0.5)]);
    let figure = Figure::new("Two backends").panel(curves).panel(matrix);

    let page = Page::of(&figure);
    let (width, height) = page.pixels(2.0);
    let mut bitmap = vec![0; 3 * (width * height) as usize];
    let shapes = shapes::listed((width, height), |root| page.draw(root, 2.0));
    bitmap::paint(&shapes, &mut bitmap, (width, height));
    let png = convert::png(&figure.to_svg(), false).unwrap();
    let expected = resvg::tiny_skia::Pixmap::decode_png(&png).unwrap();
    assert_eq!((expected.width(), expected.height()), (width, height));

    // The rasterisers smooth edges differently, so compare the mean colours of small tiles.
    const TILE: u32 = 24;
    let mean = |image: &[u8], stride: u32, [left, top, channel]: [u32; 3]| {
        let pixels = (0..TILE * TILE).map(|k| (top + k / TILE) * width + left + k % TILE);
        let values = pixels.map(|at| f64::from(image[(stride * at + channel) as usize]));
        values.sum::<f64>() / f64::from(TILE * TILE)
    };
    for top in (0..height - TILE).step_by(TILE as usize) {
        for left in (0..width - TILE).step_by(TILE as usize) {
            for tile in [0, 1, 2].map(|channel| [left, top, channel]) {
                let (found, expected) = (mean(&bitmap, 3, tile), mean(expected.data(), 4, tile));
                let error = (found - expected).abs();
                assert!(error < 30.0, "{tile:?}: {found}, {expected}");
            }
        }
    }
}

#[test]
fn any_data_and_any_labels_stay_on_the_page() {
    let ordinary = [0.0, 1.0, -1.0, 1.0 + 1e-14, 1.0 + f64::EPSILON, 3.0];
    let far_apart = [1e-300, 5e-324, -716.0, 1e11, 1e300];
    let extreme = [f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    let values = [&ordinary[..], &far_apart, &extreme].concat();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for _ in 0..3000 {
        let mut value = || values[rng.random_range(0..values.len())];
        let points = [(); 4].map(|()| (value(), value()));
        let ranges = [(); 2].map(|()| (value(), value()));
        let label = "Wide φ ".repeat(rng.random_range(0..3) * 15);
        let [x, y] = ranges.map(|(low, high)| {
            let mut axis = Axis::linear(&label);
            axis.log = rng.random();
            let is_fixed = rng.random();
            if is_fixed {
                axis.range(low, high)
            } else {
                axis
            }
        });
        let mut series = Series::dashed(points.into_iter().take(rng.random_range(0..5)));
        series.y_is_log10 = rng.random();
        let mut panel = Panel::new(x, y).title(&label).series(series.label(&label));
        panel.equal_aspect = rng.random();
        let mut figure = Figure::new(label).panel(panel.clone());
        let is_sized = rng.random_range(0..4) == 0;
        if is_sized {
            figure.panels.resize(rng.random_range(1..5), panel);
            let [width, height] = [(); 2].map(|()| rng.random_range(2..20));
            figure.size = format!("{width}x{height}cm").parse().ok();
        }
        if rng.random() {
            figure.logs = [(); 2].map(|()| rng.random::<bool>().then(|| rng.random()));
            figure.slopes = vec![[-2.0, 0.0, 1e100, -1e-300][rng.random_range(0..4)]];
        }
        let figure = figure.prepared(false).0;
        let page = Page::of(&figure);
        let (width, height) = page.size;
        assert!(is_sized || width < 800.0 && height < 700.0, "{figure:?}");
        // Plotters moves a point that is outside a chart onto its edge, so the edge does not count.
        let on_page = |&(x, y): &Xy| 0.0 < x && x < width && 0.0 < y && y < height;
        for (_, points) in shapes(&page) {
            assert!(points.iter().all(on_page), "{points:?} of {figure:?}");
        }
        // For the same reason, check that the series were clipped before plotters saw them.
        for frame in &page.layout.frames {
            let (left, top) = frame.corner;
            for layer in layers::layers(frame.panel, frame.scales()).0 {
                let mut points = layer.lines.iter().flatten().chain(&layer.markers);
                let is_clipped = points.all(|(x, y)| on_page(&(left + x, top + y)));
                assert!(is_clipped, "{figure:?}");
            }
        }
    }
}

#[test]
fn a_log_axis_leaves_gaps_and_takes_logarithms_directly() {
    let axes = || Panel::new(Axis::linear("t"), Axis::log("φ"));
    let line = |ys: &[f64]| Series::line((0..).map(f64::from).zip(ys.iter().copied()));
    let values = blue_lines(axes().series(line(&[1.0, 10.0, 0.0, 100.0, 1.0, -1.0, f64::NAN])));
    assert_eq!(values.len(), 2);
    let logarithms = line(&[0.0, 1.0, f64::NEG_INFINITY, 2.0, 0.0]).y_is_log10();
    assert_eq!(blue_lines(axes().series(logarithms)), values);
}

#[test]
fn equal_aspect_keeps_a_diagonal_at_45_degrees() {
    for high in [0.01, 1.0, 3.0, 100.0] {
        let [x, y] = [high, 1.0].map(|high| Axis::linear("").range(0.0, high));
        let diagonal = Series::line([(0.0, 0.0), (1.0, 1.0)]);
        let line = &blue_lines(Panel::new(x, y).equal_aspect().series(diagonal))[0];
        assert!(((line[1].0 - line[0].0) / (line[0].1 - line[1].1) - 1.0).abs() < 1e-9);
    }
}

#[test]
fn colours_are_shared_on_request_and_distinct_otherwise() {
    let (line, dashed) = (Series::line([]), Series::dashed([]));
    let styles = SeriesStyle::of_all(&[line.clone(), line.colour(0), dashed.colour(0)]);
    assert!(styles[0].colour != styles[1].colour && styles[1].colour == styles[2].colour);
    let styles = SeriesStyle::of_all(&vec![Series::line([]); 21]);
    assert!((0..21).all(|at| !styles[..at].contains(&styles[at])));
}

#[test]
fn users_text_stays_text() {
    let svg = plain([Series::line([]).label("<b>&\0\x1b\"φ")]).to_svg();
    assert!(svg.contains("\n&lt;b&gt;&amp;&quot;φ\n"), "{svg}");
    let has_glyph = |c| typeface::FACE.glyph_index(c).is_some();
    assert!("φγρξ‖≤−×…".chars().all(has_glyph));
}

#[test]
fn huge_data_gives_small_files() {
    let times = || (0..1_000_000).map(|i| f64::from(i) / 100.0);
    let wave = |k: i32| {
        let points = ((0..200).map(f64::from)).map(|t| (t, (t / 20.0 + f64::from(k)).sin()));
        Series::line(points).label(format!("x{k}"))
    };
    let crowd = plain((0..1000).map(wave)).to_svg();
    assert!(crowd.contains("and 989 more"));
    for svg in [
        crowd,
        plain([Series::line(times().map(|t| (t, (t * t).sin())))]).to_svg(),
        plain([Series::line(times().map(f64::sin_cos))]).to_svg(),
        plain([Series::markers(times().map(|t| (t, (t * t).sin())))]).to_svg(),
    ] {
        assert!(svg.len() < 1_200_000, "{}", svg.len());
    }
}

#[test]
fn files_follow_the_extension_and_repeat_to_the_byte() {
    let folder = tempfile::tempdir().unwrap();
    let figure = plain([Series::line_and_markers([(0.0, 1.0), (1.0, 2.0)]).label("a")]);
    let starts = [&b"<svg "[..], b"\x89PNG", b"%PDF"];
    for (name, start) in ["a.SVG", "a.Png", "a.pdf"].into_iter().zip(starts) {
        let path = folder.path().join(name);
        let [first, second] = [(); 2].map(|()| {
            figure.save(&path).unwrap();
            std::fs::read(&path).unwrap()
        });
        assert!(first.starts_with(start) && first == second);
    }
    for name in ["a.eps", "svg", ""] {
        let checked = Figure::check_path(name);
        assert!(matches!(checked, Err(Error::FigureFormat { .. })));
    }
    assert!(Figure::new("No panels").to_svg().contains("No panels"));
}
