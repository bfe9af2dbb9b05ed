// A barrier of your own, ξ(z) = tanh z, on a problem in the file format.

use relaxflow::model::ReadOptions;
use relaxflow::{Barrier, Course, Model, Options};

const RAMP: &str = r#"
    minimize = "x"
    variables.x = { start = 2, lower = 0 }
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Model::from_toml("ramp", RAMP, &ReadOptions::default())?;
    let options = Options::default().with(|o| {
        o.barrier = Barrier::custom(f64::tanh);
        o.t_end = Some(3.0);
    });
    let end = Course::new(&problem, &options)?.trace()?;

    // Along x' = −tanh x, sinh x decays like e⁻ᵗ.
    let exact = (2.0_f64.sinh() * (-3.0_f64).exp()).asinh();
    println!("x(3) = {:.9}, and exactly {exact:.9}", end.x[0]);
    assert!((end.x[0] - exact).abs() < 1e-7);
    Ok(())
}
