//! The colour that a flow, a barrier or an integrator keeps in every figure.

use output::Series;

use super::parts::BLACK;

/// Indices into the palette. No two entries of a group share a colour. The groups are the flows,
/// the files of flows, the files of algorithms, the barriers and the integrators.
#[rustfmt::skip]
const COLOURS: [(&str, usize); 37] = [
    ("barrier", 0), ("release", 1), ("newton", 2), ("primal-dual", 3), ("safe", 4), ("projected", 6),
    ("dual", 7), ("stable", 5),
    ("heavy-ball", 1), ("nesterov", 2), ("nesterov-restart", 3), ("hessian-damping", 4), ("gradient", 5),
    ("fixed-time", 8), ("momentum", 9), ("mirror-nesterov", 10),
    ("accelerated-gradient", 7), ("projected-gradient", 4), ("mirror-descent", 1), ("extragradient", 3),
    ("linear", 0), ("power:2", 1), ("power:0.5", 2), ("saturating", 3), ("power:3", 4), ("power:1.5", 5),
    ("dopri5", 0), ("rosenbrock", 1), ("rk4", 2), ("rejection", 3), ("euler", 4), ("dop853", 5),
    ("ode_solvers", 6), ("euler-adaptive", 7), ("steepest", 8), ("auto", 9), ("taylor", 10),
];
/// The number of dash patterns, which tell lines of one colour apart.
const VARIANTS: usize = 4;

/// A colour of the palette, and a dash pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Look {
    pub colour: usize,
    variant: usize,
}

impl Look {
    pub const BLACK: Self = Self {
        colour: BLACK,
        variant: 0,
    };

    pub fn on(self, series: Series) -> Series {
        series.colour(self.colour).variant(self.variant)
    }

    /// A look for each label. The label's [first name](first_name) sets the colour, and labels with
    /// the same first name differ in their dashes. If the dashes run out, every label gets its own
    /// colour.
    pub fn of_all(labels: &[&str]) -> Vec<Self> {
        let names: Vec<_> = labels.iter().map(|label| first_name(label)).collect();
        let earlier = |k: usize| names[..k].iter().filter(|name| **name == names[k]).count();
        if (0..names.len()).any(|k| earlier(k) >= VARIANTS) {
            return Vec::from_iter((0..names.len()).map(|colour| Self { colour, variant: 0 }));
        }
        let taken: Vec<_> = names.iter().filter_map(|name| known(name)).collect();
        let mut free = (0..).filter(|colour| !taken.contains(colour));
        let mut looks: Vec<Self> = Vec::new();
        for name in &names {
            let first = names.iter().zip(&looks).find(|(other, _)| *other == name);
            let colour = first.map(|(_, look)| look.colour).or(known(name));
            let colour = colour.or_else(|| free.next()).unwrap_or(0);
            let variant = looks.iter().filter(|look| look.colour == colour).count();
            looks.push(Self { colour, variant });
        }
        looks
    }
}

/// The colour of a flow, a barrier or an integrator that is built in.
pub(crate) fn colour(name: &str) -> usize {
    known(name).unwrap_or(0)
}

fn known(name: &str) -> Option<usize> {
    Some(COLOURS.iter().find(|entry| entry.0 == name)?.1)
}

/// The label up to its first comma, without a flow's parameters: `safe` for `safe:alpha=3, rk4`.
fn first_name(label: &str) -> &str {
    let first = match label.split_once(", ") {
        Some((first, _)) if !first.contains('(') => first,
        _ => label,
    };
    let stem = first.split(':').next().filter(|stem| known(stem).is_some());
    stem.unwrap_or(first)
}

#[cfg(test)]
mod tests {
    use flow::Dynamics;

    use super::*;
    use crate::setup::choices::{FlowName, Integrator};

    #[test]
    fn every_flow_and_every_integrator_has_a_colour_of_its_own() {
        let flows: Vec<_> = FlowName::ALL.iter().map(|flow| flow.name()).collect();
        let integrators = Integrator::ALL.iter().map(|method| method.name());
        let is_algorithm =
            |name: &&str| model::Equations::named(name).unwrap().traits().is_discrete;
        let (algorithms, files) = model::FLOWS
            .iter()
            .map(|file| file.0)
            .partition(is_algorithm);
        for names in [
            flows,
            files,
            algorithms,
            integrators.chain(["rejection", "ode_solvers"]).collect(),
        ] {
            let colours: std::collections::BTreeSet<_> =
                names.iter().map(|name| known(name).unwrap()).collect();
            assert_eq!(colours.len(), names.len());
        }
    }

    #[test]
    fn a_name_keeps_its_colour_beside_any_others_and_no_two_runs_look_alike() {
        let looks = Look::of_all(&["mine", "safe:alpha=3, rk4", "barrier", "safe, euler"]);
        assert_eq!(
            [looks[1].colour, looks[3].colour],
            [Look::of_all(&["safe"])[0].colour; 2]
        );
        assert!((0..4).all(|k| !looks[..k].contains(&looks[k])));
    }
}
