// A problem given by closures: the largest entropy on a simplex, where F has no value outside.

use relaxflow::{Bounds, Course, FnProblem, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = FnProblem::minimize(|x, gradient| {
        gradient.copy_from_slice(&[x[0].ln() + 1.0, x[1].ln() + 1.0]);
        Ok(x[0] * x[0].ln() + x[1] * x[1].ln())
    })
    .variable("p", Bounds::at_least(0.0))
    .variable("q", Bounds::between(0.0, 0.4))
    .constraint("total", Bounds::equal_to(1.0), |x, gradient| {
        gradient.fill(1.0);
        Ok(x[0] + x[1])
    });

    let options = Options::default().with(|o| o.start = Some(vec![0.9, 0.1]));
    let end = Course::new(&problem, &options)?.trace()?;
    println!("{} at t = {:.1}: x = {:.6?}", end.status, end.t, end.x);

    let settings = relaxflow::solver::Settings::default();
    let watch = |_: &relaxflow::solver::Iterate<'_>| std::ops::ControlFlow::Continue(());
    let solution = relaxflow::solve(&problem, None, &settings, watch)?;
    println!("{}: x = {:.6?}", solution.status, solution.x);

    assert!((end.x[0] - 0.6).abs() < 1e-6 && (solution.x[0] - 0.6).abs() < 1e-6);
    Ok(())
}
