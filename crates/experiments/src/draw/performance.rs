//! The performance profile of a sweep.

use output::{Axis, Panel, Series};

use super::looks::Look;
use crate::run::Status;
use crate::setup::choices::Cost;
use crate::sweep::{Profile, Survey};

/// The axis goes on by this fraction of its length after the last step, and at least to the ratio 2.
const MARGIN: f64 = 0.05;

pub(super) fn panel(survey: &Survey) -> Panel {
    let (all, cost) = (&survey.profile, survey.cost.unwrap_or_default());
    let ratios = all
        .iter()
        .flat_map(|own| own.steps(cost))
        .map(|step| step.0);
    let end = ratios.fold(1.0, f64::max).powf(1.0 + MARGIN).max(2.0);
    let count = all.first().map_or(0, |own| own.runs);
    let staircase = |(own, look): (&Profile, Look)| {
        let (mut points, mut height) = (vec![(1.0, 0.0)], 0.0);
        for (ratio, solved) in own.steps(cost) {
            points.push((ratio, height));
            height = solved as f64 / count as f64;
            points.push((ratio, height));
        }
        points.retain(|&point| own.best == 0 || point != (1.0, 0.0));
        points.push((end, height));
        look.on(Series::line(points)).label(&own.label)
    };
    let looks = Look::of_all(&Vec::from_iter(all.iter().map(|own| own.label.as_str())));
    let across = Axis::log(match cost {
        // The rows do not say which runs summed a series.
        Cost::Evaluations => "evaluations or Taylor terms / least".to_owned(),
        _ => format!("{cost} / least"),
    });
    let instances = survey.sketch.layout.instances();
    let up = Axis::linear(format!("share of {count} {instances} solved"));
    let remark = match survey.statuses.contains_key(Status::Reached.name()) {
        true => "reaching the end time is not solving",
        false => "",
    };
    Panel::new(across.range(1.0, end), up.range(-0.02, 1.02))
        .title(remark)
        .all_series(all.iter().zip(looks).map(staircase))
        .name("profile")
}
