//! Chooses the length of a difference along one axis, from what the function shows.
//!
//! The usual length follows from the variable's size, which may mislead: a start of 10⁻¹⁷ loses the
//! probe in rounding, and beside the wall of x·log x any usual probe is too long. Unless it is
//! plainly right, its neighbours on a ladder of lengths are tried, and the two that agree best win.

use std::collections::BTreeMap;

/// The ratio of two neighbours. It is no whole number, or differences of a few last digits could agree.
const RUNG: f64 = 9.7;
/// So many rungs are tried below the usual one, and so many are passed at once where F seems level.
const DEEPEST: i32 = 16;
const LEAP: i32 = 3;
/// A rise, or a second difference, of so many roundings leaves the digits that a slope should have.
const CLEAR_RISE: f64 = 1e9;
const CLEAR_BEND: f64 = 1e4;
/// A term of the series that is below this share of the one before it shows that the probe is short.
const SLIGHT: f64 = 1e-4;
/// The error of a slope may move a minimum by this share of its variable.
const BLUR: f64 = 1e-9;
/// Two differences agree within so many roundings of the shorter.
const AGREEMENT: f64 = 8.0;
/// Where neighbours differ by more than this share, neither tells which way is better.
const GROSS: f64 = 1e-2;
/// A probe shorter than this may be lost among terms that cancel, whose rounding no value shows.
const SUSPECT: f64 = 6e-8;

/// What one length of probe shows of one function.
#[derive(Clone, Copy)]
pub struct Difference {
    /// The change over one probe: to first order, and twice that of second order.
    pub rise: f64,
    pub bend: f64,
    pub rounding: f64,
}

impl Difference {
    fn is_clear(self) -> bool {
        self.rise.abs() > CLEAR_RISE * self.rounding
    }

    fn signal(self) -> f64 {
        self.rise.abs() + self.bend.abs()
    }
}

/// The differences of some functions at each length that has been tried.
pub struct Ladder<F> {
    x: f64,
    usual: f64,
    /// The highest rung.
    top: i32,
    take: F,
    rungs: BTreeMap<i32, Option<Vec<Difference>>>,
}

impl<F: FnMut(f64) -> Option<Vec<Difference>>> Ladder<F> {
    /// For a variable that is now `x`. `take` probes it by a length, unless there is no room.
    pub fn new(x: f64, [usual, longest]: [f64; 2], take: F) -> Self {
        Self {
            x,
            usual,
            top: (longest / usual).log(RUNG).clamp(0.0, 400.0) as i32,
            take,
            rungs: BTreeMap::new(),
        }
    }

    /// A length that x can take exactly, and what it shows of a `row`.
    fn at(&mut self, rung: i32, row: usize) -> Option<(f64, Difference)> {
        let length = (self.x + self.usual * RUNG.powi(rung)) - self.x;
        (length > 0.0 && (-DEEPEST..=self.top).contains(&rung)).then_some(())?;
        let all = (self.rungs.entry(rung)).or_insert_with(|| (self.take)(length));
        Some((length, all.as_ref()?[row]))
    }

    /// How far the rise on a rung is from that of the one below, as a share of its signal.
    fn doubt(&mut self, rung: i32, row: usize) -> Option<f64> {
        let ((long, own), (short, other)) = (self.at(rung, row)?, self.at(rung - 1, row)?);
        let gap = (own.rise * short / long - other.rise).abs() + other.rounding;
        (other.signal() > 0.0).then(|| gap * long / short / own.signal())
    }

    /// Whether the rise on a rung is as good as it can be, by the one below.
    fn is_confirmed(&mut self, rung: i32, row: usize) -> bool {
        self.at(rung, row).is_some_and(|(length, own)| {
            let share = SLIGHT.min(BLUR * self.x.abs() / length);
            let allowed = AGREEMENT * RUNG * own.rounding + share * own.bend.abs();
            (own.is_clear() || own.bend.abs() > CLEAR_BEND * own.rounding)
                && (self.doubt(rung, row)).is_some_and(|doubt| doubt * own.signal() <= allowed)
        })
    }

    /// The slope of a `row`. `None` if the usual probe has no room.
    pub fn slope(&mut self, row: usize) -> Option<f64> {
        let (length, own) = self.at(0, row)?;
        let is_straight = own.is_clear() && own.bend.abs() <= SLIGHT * own.rise.abs();
        let is_level = |other: (f64, Difference)| other.1.signal() == 0.0;
        let is_right = is_straight && length >= SUSPECT
            || own.signal() == 0.0 && self.at(self.top, row).is_some_and(is_level)
            || self.is_confirmed(0, row);
        let (length, own) = match is_right {
            true => (length, own),
            false => self
                .best_rung(row)
                .and_then(|rung| self.at(rung, row))
                .unwrap_or((length, own)),
        };
        Some(own.rise / length)
    }

    /// Goes down and then up, for as long as the doubt falls or is gross.
    fn best_rung(&mut self, row: usize) -> Option<i32> {
        let first = self.doubt(0, row).unwrap_or(f64::INFINITY);
        let mut best = (first, 0);
        for way in [-1, 1] {
            let (mut rung, mut before) = (0, first);
            while let Some((_, own)) = self.at(rung, row) {
                let is_level = own.signal() == 0.0;
                if is_level && way < 0 || rung == self.top && way > 0 {
                    break;
                }
                rung = (rung + if is_level { LEAP } else { way }).min(self.top);
                if self.is_confirmed(rung, row) {
                    return Some(rung);
                }
                let doubt = self.doubt(rung, row).unwrap_or(f64::INFINITY);
                if doubt < best.0 {
                    best = (doubt, rung);
                }
                if doubt >= std::mem::replace(&mut before, doubt) && best.0 < GROSS {
                    break;
                }
            }
        }
        best.0.is_finite().then_some(best.1)
    }
}
