use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::look::Look;
use super::page::Page;
use super::scene::{Anchor, Point, Shape};
use super::*;
use crate::error::Error;

fn plain(series: impl IntoIterator<Item = Series>) -> Figure {
    Figure::new("").panel(Panel::new(Axis::linear("x"), Axis::linear("y")).all_series(series))
}

/// Points that bound a shape.
fn extent(shape: &Shape) -> Vec<Point> {
    match shape {
        Shape::Line { points, .. }
        | Shape::Polygon {
            corners: points, ..
        } => points.clone(),
        Shape::Area { rings, .. } => rings.concat(),
        Shape::Disc { centre, .. } => vec![*centre],
        Shape::Text(text) => {
            let ((x, y), width) = (text.at, typeface::width(&text.content, text.size));
            let before = match text.anchor {
                Anchor::Start => 0.0,
                Anchor::Middle => width / 2.0,
                Anchor::End => width,
            };
            if text.upward {
                vec![(x - text.size, y + before), (x, y + before - width)]
            } else {
                vec![(x - before, y - text.size), (x - before + width, y)]
            }
        }
    }
}

/// The lines drawn in the first colour.
fn blue_lines(panel: Panel) -> Vec<Vec<Point>> {
    let blue = Look::of_all(&[Series::line([])])[0].colour;
    let shapes = Page::of(&Figure::new("").panel(panel)).scene.shapes;
    let is_blue = |shape: &&Shape| matches!(shape, Shape::Line { colour, .. } if *colour == blue);
    shapes.iter().filter(is_blue).map(extent).collect()
}

#[test]
fn any_data_and_any_labels_stay_on_the_page() {
    let values = [
        0.0,
        1.0,
        -1.0,
        1.0 + 1e-14,
        1.0 + f64::EPSILON,
        3.0,
        1e-300,
        5e-324,
        -716.0,
        1e11,
        1e300,
        f64::MAX,
        f64::MIN,
        f64::INFINITY,
        f64::NAN,
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for _ in 0..3000 {
        let mut value = || values[rng.random_range(0..values.len())];
        let points = [(); 4].map(|()| (value(), value()));
        let ranges = [(); 2].map(|()| (value(), value()));
        let label = "Wide φ ".repeat(rng.random_range(0..3) * 15);
        let [x, y] = ranges.map(|(low, high)| {
            let axis = if rng.random() {
                Axis::log(&label)
            } else {
                Axis::linear(&label)
            };
            if rng.random() {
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
        let scene = Page::of(&figure).scene;
        assert!(
            is_sized || scene.width < 800.0 && scene.height < 700.0,
            "{figure:?}"
        );
        for shape in &scene.shapes {
            let on_page = |&point: &Point| polyline::contains((scene.width, scene.height), point);
            assert!(extent(shape).iter().all(on_page), "{shape:?} of {figure:?}");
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
        let panel = Panel::new(
            Axis::linear("x").range(0.0, high),
            Axis::linear("y").range(0.0, 1.0),
        );
        let line = &blue_lines(
            panel
                .equal_aspect()
                .series(Series::line([(0.0, 0.0), (1.0, 1.0)])),
        )[0];
        assert!(((line[1].0 - line[0].0) / (line[0].1 - line[1].1) - 1.0).abs() < 1e-9);
    }
}

#[test]
fn colours_are_shared_on_request_and_distinct_otherwise() {
    let looks = Look::of_all(&[
        Series::line([]),
        Series::line([]).colour(0),
        Series::dashed([]).colour(0),
    ]);
    assert!(looks[0].colour != looks[1].colour && looks[1].colour == looks[2].colour);
    let looks = Look::of_all(&vec![Series::line([]); 21]);
    assert!((0..21).all(|at| !looks[..at].contains(&looks[at])));
}

#[test]
fn users_text_stays_text() {
    let svg = plain([Series::line([]).label("<b>&\0\x1b\"φ")]).to_svg();
    assert!(svg.contains("\n&lt;b&gt;&amp;&quot;φ\n"), "{svg}");
    assert!(
        "φγρξ‖≤−×…"
            .chars()
            .all(|c| typeface::FONT.glyph_index(c).is_some())
    );
}

#[test]
fn huge_data_gives_small_files() {
    let times = || (0..1_000_000).map(|i| f64::from(i) / 100.0);
    let wave = |k: i32| {
        let points = (0..200)
            .map(f64::from)
            .map(|t| (t, (t / 20.0 + f64::from(k)).sin()));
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
    for (name, start) in [
        ("a.SVG", &b"<svg "[..]),
        ("a.Png", b"\x89PNG"),
        ("a.pdf", b"%PDF"),
    ] {
        let path = folder.path().join(name);
        let [first, second] = [(); 2].map(|()| {
            figure.save(&path).unwrap();
            std::fs::read(&path).unwrap()
        });
        assert!(first.starts_with(start) && first == second);
    }
    for name in ["a.eps", "svg", ""] {
        assert!(matches!(
            Figure::check_path(name),
            Err(Error::FigureFormat { .. })
        ));
    }
    assert!(Figure::new("No panels").to_svg().contains("No panels"));
}
