// A vector field of your own that refuses some points, under one of the integrators.

use relaxflow::integrators::{Dopri5, Field, Integration, Plan, Refusal};

/// Gompertz's law y' = −y·ln y, which has no value for y ≤ 0.
struct Gompertz;

impl Field for Gompertz {
    fn derivative(&mut self, _t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        if y[0] <= 0.0 {
            return Err(Refusal::Outside(0));
        }
        dy[0] = -y[0] * y[0].ln();
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut field, mut method) = (Gompertz, Dopri5::new());
    let mut run = Integration::new(&mut field, &mut method, &[1e6], Plan::until(2.0))?;
    run.finish()?;

    // ln y decays like e⁻ᵗ.
    let (y, exact) = (run.state().y[0], 1e6_f64.powf((-2.0_f64).exp()));
    println!("y(2) = {y:.7}, and exactly {exact:.7}");
    assert!((y / exact - 1.0).abs() < 1e-7);
    Ok(())
}
