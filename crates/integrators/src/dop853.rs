//! Dormand and Prince's method of order 8 (Hairer, Nørsett and Wanner, II.5, II.6 and II.10).

use std::ops::{Add, Div, Mul};

use crate::combine::{add_stages, with_length};
use crate::control::Controller;
use crate::method::hermite;
use crate::stages::{Stages, Tableau};
use crate::{Attempt, Error, Field, Method, Refusal, State, Step, Tolerance};

#[rustfmt::skip]
pub(crate) const TABLEAU: Tableau = Tableau {
    stages: &[
        (0.05260015195876773, &[0.05260015195876773]),
        (0.0789002279381516, &[0.0197250569845379, 0.0591751709536137]),
        (0.1183503419072274, &[0.02958758547680685, 0.0, 0.08876275643042054]),
        (0.2816496580927726, &[0.2413651341592667, 0.0, -0.8845494793282861, 0.924834003261792]),
        (0.3333333333333333, &[
            0.037037037037037035, 0.0, 0.0, 0.17082860872947386, 0.12546768756682242,
        ]),
        (0.25, &[0.037109375, 0.0, 0.0, 0.17025221101954405, 0.06021653898045596, -0.017578125]),
        (0.3076923076923077, &[
            0.03709200011850479, 0.0, 0.0, 0.17038392571223998, 0.10726203044637328,
            -0.015319437748624402, 0.008273789163814023,
        ]),
        (0.6512820512820513, &[
            0.6241109587160757, 0.0, 0.0, -3.3608926294469414, -0.868219346841726,
            27.59209969944671, 20.154067550477894, -43.48988418106996,
        ]),
        (0.6, &[
            0.47766253643826434, 0.0, 0.0, -2.4881146199716677, -0.590290826836843,
            21.230051448181193, 15.279233632882423, -33.28821096898486, -0.020331201708508627,
        ]),
        (0.8571428571428571, &[
            -0.9371424300859873, 0.0, 0.0, 5.186372428844064, 1.0914373489967295,
            -8.149787010746927, -18.52006565999696, 22.739487099350505, 2.4936055526796523,
            -3.0467644718982196,
        ]),
        (1.0, &[
            2.273310147516538, 0.0, 0.0, -10.53449546673725, -2.0008720582248625, -17.9589318631188,
            27.94888452941996, -2.8589982771350235, -8.87285693353063, 12.360567175794303,
            0.6433927460157636,
        ]),
    ],
    weights: &[
        0.054293734116568765, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003,
        -5.801203960010585, 0.3111643669578199, -0.1521609496625161, 0.20136540080403034,
        0.04471061572777259,
    ],
};

/// The weights less those of the embedded methods of orders 5 and 3.
#[rustfmt::skip]
pub(crate) const ERROR_WEIGHTS: [[f64; 12]; 2] = [
    [
        0.01312004499419488, 0.0, 0.0, 0.0, 0.0, -1.2251564463762044, -0.4957589496572502,
        1.6643771824549864, -0.35032884874997366, 0.3341791187130175, 0.08192320648511571,
        -0.022355307863886294,
    ],
    [
        -0.18980075407240762, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003,
        -5.801203960010585, -0.4226823213237919, -0.1521609496625161, 0.20136540080403034,
        0.02265179219836082,
    ],
];

/// The stages that only dense output needs. They follow the derivative at the end of the step.
#[rustfmt::skip]
const DENSE_STAGES: [(f64, &[f64]); 3] = [
    (0.1, &[
        0.056167502283047954, 0.0, 0.0, 0.0, 0.0, 0.0, 0.25350021021662483, -0.2462390374708025,
        -0.12419142326381637, 0.15329179827876568, 0.00820105229563469, 0.007567897660545699,
        -0.008298,
    ]),
    (0.2, &[
        0.03183464816350214, 0.0, 0.0, 0.0, 0.0, 0.028300909672366776, 0.053541988307438566,
        -0.05492374857139099, 0.0, 0.0, -0.00010834732869724932, 0.0003825710908356584,
        -0.00034046500868740456, 0.1413124436746325,
    ]),
    (0.7777777777777778, &[
        -0.42889630158379194, 0.0, 0.0, 0.0, 0.0, -4.697621415361164, 7.683421196062599,
        4.06898981839711, 0.3567271874552811, 0.0, 0.0, 0.0, -0.0013990241651590145,
        2.9475147891527724, -9.15095847217987,
    ]),
];

/// What lifts the Hermite cubic to order 7: the terms in θ²(1 − θ)², θ³(1 − θ)², θ³(1 − θ)³ and
/// θ⁴(1 − θ)³.
#[rustfmt::skip]
const DENSE_WEIGHTS: [[f64; 16]; 4] = [
    [
        -8.428938276109013, 0.0, 0.0, 0.0, 0.0, 0.5667149535193777, -3.0689499459498917,
        2.38466765651207, 2.117034582445028, -0.871391583777973, 2.2404374302607883,
        0.6315787787694688, -0.08899033645133331, 18.148505520854727, -9.194632392478356,
        -4.436036387594894,
    ],
    [
        10.427508642579134, 0.0, 0.0, 0.0, 0.0, 242.28349177525817, 165.20045171727028,
        -374.5467547226902, -22.113666853125306, 7.733432668472264, -30.674084731089398,
        -9.332130526430229, 15.697238121770845, -31.139403219565178, -9.35292435884448,
        35.81684148639408,
    ],
    [
        19.985053242002433, 0.0, 0.0, 0.0, 0.0, -387.0373087493518, -189.17813819516758,
        527.8081592054236, -11.57390253995963, 6.8812326946963, -1.0006050966910838,
        0.7777137798053443, -2.778205752353508, -60.19669523126412, 84.32040550667716,
        11.99229113618279,
    ],
    [
        -25.69393346270375, 0.0, 0.0, 0.0, 0.0, -154.18974869023643, -231.5293791760455,
        357.6391179106141, 93.40532418362432, -37.45832313645163, 104.0996495089623,
        29.8402934266605, -43.53345659001114, 96.32455395918828, -39.17726167561544,
        -149.72683625798564,
    ],
];

/// A step with hλ above this is near the edge of stability, which is at 6.4.
const STABILITY_EDGE: f64 = 5.8;

/// Of the squares of the two estimates, one that shrinks like the square of an error of order 8.
#[inline(always)]
pub(crate) fn blend<T>(fifth: T, third: T) -> T
where
    T: Copy + From<f64> + Add<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    fifth * (fifth / (fifth + T::from(0.01) * third + T::from(f64::MIN_POSITIVE)))
}

/// Dormand and Prince's 8(5,3) method, with seventh-order dense output.
///
/// A step costs twice as much as one of [`Dopri5`](crate::Dopri5). On a smooth field, tight
/// tolerances repay that with far fewer steps.
#[derive(Clone, Debug)]
pub struct Dop853 {
    controller: Controller,
    stages: Stages,
}

impl Dop853 {
    /// The adaptive method.
    pub fn new() -> Self {
        Self::with_step(None)
    }

    /// The same formula with steps of length `h` and no error control.
    pub fn fixed(h: f64) -> Self {
        Self::with_step(Some(h))
    }

    fn with_step(fixed: Option<f64>) -> Self {
        Self {
            controller: Controller::new(8, fixed),
            stages: Stages::default(),
        }
    }

    fn step(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Result<Attempt, Refusal> {
        let (stages, controller) = (&mut self.stages, &mut self.controller);
        let (fifth, third) = with_length(
            to.y.len(),
            #[inline(always)]
            |n| {
                stages.step(n, &TABLEAU, field, step, to)?;
                controller.weigh(field, step, to);
                let fifth = stages.mean_square(n, step.h, &ERROR_WEIGHTS[0], controller);
                Ok((
                    fifth,
                    stages.mean_square(n, step.h, &ERROR_WEIGHTS[1], controller),
                ))
            },
        )?;
        let attempt = controller.judge(step, blend(fifth, third));
        let edge = STABILITY_EDGE / step.h;
        (self.stages).look_for_stiffness(&TABLEAU, edge, &self.controller, to);
        let has_events = field.event_count() > 0;
        if (step.has_outputs || has_events) && matches!(attempt, Attempt::Accepted { .. }) {
            for stage in DENSE_STAGES {
                self.stages.extend(stage, field, step)?;
            }
            // After outputs the driver does this.
            if has_events {
                field.settle(to)?;
            }
        }
        Ok(attempt)
    }
}

impl Default for Dop853 {
    fn default() -> Self {
        Self::new()
    }
}

impl Method for Dop853 {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.stages.start(DENSE_WEIGHTS[0].len(), at);
        self.controller.start(field, at, tolerance)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        self.step(field, step, to).unwrap_or_else(Attempt::Refused)
    }

    fn may_shorten(&self) -> bool {
        self.controller.is_adaptive()
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        let bump = (to.t - from.t) * (theta * (1.0 - theta)).powi(2);
        let weights = (0..DENSE_WEIGHTS[0].len()).map(|j| {
            let [a, b, c, d] = DENSE_WEIGHTS.each_ref().map(|weights| weights[j]);
            bump * (a + theta * (b + (1.0 - theta) * (c + theta * d)))
        });
        hermite(from, to, theta, y);
        add_stages(y, weights, &self.stages.k);
    }

    fn met_stiffness(&self) -> bool {
        self.stages.met_stiffness()
    }
}
