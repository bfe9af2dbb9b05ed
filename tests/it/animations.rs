//! Animations, decoded and compared with closed forms.

use crate::support::*;

type Rgb = [u8; 3];

const BLUE: Rgb = [0x00, 0x72, 0xB2];
const VERMILION: Rgb = [0xD5, 0x5E, 0x00];
const GREY: Rgb = [0x66; 3];
const OUTSIDE: Rgb = [0xE8; 3];

/// The width of a GIF, and each of its pictures as a viewer shows it.
struct Film(usize, Vec<Vec<Rgb>>);

impl Film {
    fn read(desk: &Desk, name: &str) -> Self {
        let mut decoder = gif::Decoder::new(std::fs::File::open(desk.path(name)).unwrap()).unwrap();
        assert_eq!(decoder.repeat(), gif::Repeat::Infinite);
        let palette = decoder
            .global_palette()
            .unwrap()
            .as_chunks::<3>()
            .0
            .to_vec();
        let [width, height] = [decoder.width(), decoder.height()].map(usize::from);
        let (mut picture, mut all) = (vec![[0; 3]; width * height], Vec::new());
        while let Some(frame) = decoder.read_next_frame().unwrap() {
            let rows = frame.buffer.chunks(frame.width.into());
            for (row, y) in rows.zip(usize::from(frame.top)..) {
                for (&index, pixel) in row
                    .iter()
                    .zip(&mut picture[y * width + usize::from(frame.left)..])
                {
                    if Some(index) != frame.transparent {
                        *pixel = palette[usize::from(index)];
                    }
                }
            }
            all.push(picture.clone());
        }
        Self(width, all)
    }

    /// The centre of the pixels that have only this colour within 3 of them. No line is that wide.
    fn blob(&self, picture: usize, colour: Rgb) -> [f64; 2] {
        let (width, picture) = (self.0, &self.1[picture]);
        let offsets = [0, 3, 3 * width, 2 * width + 2, 2 * width - 2];
        let is_within = |&k: &usize| {
            offsets
                .iter()
                .all(|d| picture[k - d] == colour && picture[k + d] == colour)
        };
        let within = Vec::from_iter((3 * width..picture.len() - 3 * width).filter(is_within));
        let mean = |part: &dyn Fn(usize) -> usize| {
            within.iter().map(|&k| part(k)).sum::<usize>() as f64 / within.len() as f64
        };
        [mean(&|k| k % width), mean(&|k| k / width)]
    }
}

#[test]
fn the_point_the_minimum_and_the_wall_are_where_the_closed_form_says() {
    // The minimum is (t, 0), the projected flow has x = t − 1 + exp(−t) and y = 2·exp(−t), and the wall
    // at x = t + 0.3 is never met.
    let desk = Desk::with(&[]);
    let variables = ["x: start = 0", "y: start = 2"];
    desk.write(
        "a.toml",
        text(
            "minimize (x - t)^2/2 + y^2/2",
            &["x <= t + 0.3"],
            &variables,
        ),
    );
    let printed = desk.run("trace a.toml --flow projected --t-end 2 --panels plane --size 260x300px --title= --plot a.gif");
    assert_eq!((printed.code, printed.err.as_str()), (0, ""));
    let film = Film::read(&desk, "a.gif");
    assert_eq!(
        (film.0, film.1[0].len(), film.1.len()),
        (260, 260 * 300, 101)
    );
    assert!(film.1.array_windows().all(|[a, b]| a != b));

    // The first and the last minimum fix the origin and the unit.
    let ([left, bottom], [right, _]) = (film.blob(0, GREY), film.blob(100, GREY));
    let unit = (right - left) / 2.0;
    for picture in [10, 35, 60, 85] {
        let t = 0.02 * picture as f64;
        let place = |x: f64, y: f64| [left + unit * x, bottom - unit * y];
        assert_close(&film.blob(picture, GREY), &place(t, 0.0), 1.5);
        assert_close(
            &film.blob(picture, BLUE),
            &place(t - 1.0 + (-t).exp(), 2.0 * (-t).exp()),
            1.5,
        );
        let row = &film.1[picture][place(0.0, 1.9)[1] as usize * film.0..][..film.0];
        let outside = row.windows(3).position(|run| run == [OUTSIDE; 3]).unwrap();
        assert_close(&[outside as f64], &[place(t + 0.3, 0.0)[0] + 1.0], 2.0);
    }
}

#[test]
fn in_a_portrait_a_point_goes_round_its_orbit_at_the_right_pace() {
    // x' = −y and y' = x, so the point goes round a circle at a steady speed.
    let desk = Desk::with(&[]);
    desk.write(
        "a.toml",
        text(
            "minimax x*y",
            &[""; 0],
            &["x: start = 1", "y: start = 0, player = 'max'"],
        ),
    );
    let run = "[[run]]\nstudy = 'portrait'\nproblem = 'a.toml'\nstarts = 1\nsize = '260x330px'";
    desk.write(
        "mine.toml",
        format!("{run}\nwithin = {{ x = [-2, 2], y = [-2, 2] }}\nformat = 'gif'"),
    );
    assert_eq!(desk.run("reproduce mine.toml --out .").code, 0);
    let film = Film::read(&desk, "mine-portrait.gif");
    let [top, bottom] = [25, 75].map(|picture| film.blob(picture, VERMILION));
    let radius = (bottom[1] - top[1]) / 2.0;
    assert!(radius > 30.0);
    for picture in [10, 40, 60, 90] {
        let (sine, cosine) = (std::f64::consts::TAU * picture as f64 / 100.0).sin_cos();
        let expected = [top[0] + radius * cosine, top[1] + radius * (1.0 - sine)];
        assert_close(&film.blob(picture, VERMILION), &expected, 1.5);
    }
}

#[test]
fn what_cannot_move_is_refused_before_any_work() {
    let desk = Desk::with(&[]);
    desk.write(
        "mine.toml",
        "[[run]]\nstudy = 'rate'\nproblem = 'ramp'\nformat = 'gif'",
    );
    for command in [
        "rate ramp",
        "compare ramp",
        "solve ramp",
        "sweep ramp",
        "plot a.csv",
        "trace ramp --against evaluations",
    ] {
        let printed = desk.run(&format!("{command} --plot a.gif"));
        assert_eq!((printed.code, printed.out.as_str()), (2, ""), "{command}");
        assert_mentions(&printed.err, "animat");
    }
    assert_mentions(&desk.run("reproduce mine.toml").err, "can be animated");
    assert!(!desk.path("a.gif").exists());
    let still = relaxflow::experiments::output::Figure::new("");
    assert!(still.to_gif().is_err() && still.save(desk.path("a.gif")).is_err());
}
