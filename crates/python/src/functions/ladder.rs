//! Chooses the length of a difference along one axis, from what the function shows.
//!
//! The usual length follows from the variable's size, which may mislead: a start of 10⁻¹⁷ loses the
//! probe in rounding, and a well 100 wide at 10⁹ fits within it. Unless it is plainly right, its
//! neighbours on a ladder of lengths are tried, and the two that agree best win.

use std::collections::BTreeMap;

use super::lengths::{Grain, Lengths};

/// The ratio of two neighbours. It is no whole number, or differences of a few last digits could agree.
const RUNG: f64 = 9.7;
/// So many rungs are tried below the usual one, and so many are passed at once where F seems level.
const DEEPEST: i32 = 16;
const LEAP: i32 = 3;
/// Two differences agree within so many roundings of the shorter.
const AGREEMENT: f64 = 8.0;
/// Where neighbours differ by more than this share, neither tells which way is better.
const GROSS: f64 = 1e-2;
/// The first probe looks back by this share of its length. Equal lengths would show any function
/// as straight at a centre of symmetry, as sin x at 0.
const UNEVEN: f64 = 0.87;

/// What one length of probe shows of one function.
#[derive(Clone, Copy)]
pub struct Difference {
    /// The change over one probe: to first order, and twice that of second order.
    pub rise: f64,
    pub bend: f64,
    pub rounding: f64,
}

impl Difference {
    fn signal(self) -> f64 {
        self.rise.abs() + self.bend.abs()
    }
}

/// The differences of some functions at each length that has been tried.
pub struct Ladder<F> {
    x: f64,
    usual: f64,
    /// The highest rung on which to look for a change.
    top: i32,
    grain: Grain,
    take: F,
    first: Option<Vec<Difference>>,
    rungs: BTreeMap<i32, Option<Vec<Difference>>>,
}

impl<F: FnMut(f64, f64) -> Option<Vec<Difference>>> Ladder<F> {
    /// For a variable that is now `x`. `take` probes it by a length ahead and a length back, unless
    /// there is no room.
    pub fn new(x: f64, Lengths { usual, longest }: Lengths, grain: Grain, mut take: F) -> Self {
        Self {
            x,
            usual,
            top: (longest / usual).log(RUNG).clamp(0.0, 400.0) as i32,
            grain,
            first: take((x + usual) - x, x - (x - UNEVEN * usual)),
            take,
            rungs: BTreeMap::new(),
        }
    }

    /// A length that x can take exactly, and what it shows of a `row`.
    fn at(&mut self, rung: i32, row: usize) -> Option<(f64, Difference)> {
        let length = (self.x + self.usual * RUNG.powi(rung)) - self.x;
        (length > 0.0 && (-DEEPEST..=self.top + DEEPEST).contains(&rung)).then_some(())?;
        let all = (self.rungs.entry(rung)).or_insert_with(|| (self.take)(length, length));
        Some((length, all.as_ref()?[row]))
    }

    /// How far a rung is from the one below, as a share of its signal: the rise should fall with
    /// the length, and the bend at least with its square.
    fn doubt(&mut self, rung: i32, row: usize) -> Option<f64> {
        let ((long, own), (short, other)) = (self.at(rung, row)?, self.at(rung - 1, row)?);
        let ratio = short / long;
        let excess = other.bend.abs() - own.bend.abs() * ratio * ratio - AGREEMENT * other.rounding;
        let gap = (own.rise * ratio - other.rise).abs() + excess.max(0.0) + other.rounding;
        (other.signal() > 0.0).then(|| gap / ratio / own.signal())
    }

    fn is_clear(&self, own: Difference) -> bool {
        own.rise.abs() * self.grain.blur > own.rounding
    }

    /// Whether the rise on a rung is as good as it can be, by the one below.
    fn is_confirmed(&mut self, rung: i32, row: usize) -> bool {
        self.at(rung, row).is_some_and(|(length, own)| {
            let Grain { slight, shift, .. } = self.grain;
            let share = slight.min(shift * self.x.abs() / length);
            let allowed = AGREEMENT * RUNG * own.rounding + share * own.bend.abs();
            (self.is_clear(own) || own.bend.abs() * slight > own.rounding)
                && (self.doubt(rung, row)).is_some_and(|doubt| doubt * own.signal() <= allowed)
        })
    }

    /// The slope of a `row`. `None` if the usual probe has no room.
    pub fn slope(&mut self, row: usize) -> Option<f64> {
        let (length, first) = ((self.x + self.usual) - self.x, self.first.as_ref()?[row]);
        let is_straight = self.is_clear(first)
            && first.bend.abs() <= self.grain.slight * first.rise.abs()
            && length >= self.grain.suspect;
        let is_level = |other: (f64, Difference)| other.1.signal() == 0.0;
        if is_straight || first.signal() == 0.0 && self.at(self.top, row).is_some_and(is_level) {
            return Some(first.rise / length);
        }
        let rung = match self.is_confirmed(0, row) {
            true => 0,
            false => self.best_rung(row),
        };
        let (length, own) = self.at(rung, row).unwrap_or((length, first));
        Some(own.rise / length)
    }

    /// Goes down and then up, for as long as the doubt falls or is gross. Above the top it goes on
    /// only while rounding is what holds the doubt up.
    fn best_rung(&mut self, row: usize) -> i32 {
        let first = self.doubt(0, row).unwrap_or(f64::INFINITY);
        let mut best = (first, 0);
        for way in [-1, 1] {
            let (mut rung, mut before) = (0, first);
            while let Some((_, own)) = self.at(rung, row) {
                let is_level = own.signal() == 0.0;
                let is_faint = !is_level && own.signal() * self.grain.blur < own.rounding;
                if is_level && way < 0 || rung >= self.top && way > 0 && !is_faint {
                    break;
                }
                rung = if is_level {
                    self.top.min(rung + LEAP)
                } else {
                    rung + way
                };
                if self.is_confirmed(rung, row) {
                    return rung;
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
        best.1
    }
}
