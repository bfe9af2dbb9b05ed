// The public names of release 0.1.0. It is enough that this compiles.

/// Names a module's items, and the fields, variants and associated items of its types.
macro_rules! names {
    ($module:ident in $($path:ident)::+, [$($name:ident)*] $($type:ident
        $(fields($($field:ident)*))? $(variants($($variant:ident)*))? $(items($($item:ident)*))?;)*
    ) => {
        fn $module() {
            use relaxflow::$($path)::+::{$($name,)* $($type,)*};
            $({
                use $type as Named;
                $(let _ = |it: &Named| { $(let _ = &it.$field;)* };)?
                $(let _ = |it: &Named| matches!(it, $(Named::$variant { .. })|*);)?
                $($(let _ = Named::$item;)*)?
            })*
        }
    };
}

names! { integrators in integrators,
    [Integration Field Linearisation Method]
    Dop853 items(new fixed);
    Event variants(Start Step Output);
    Stop variants(Reached Observer StepLimit TimeLimit);
    Work fields(accepted rejected_error rejected_barrier evaluations);
    Error variants(Setting NoMerit Start Refused StepTooSmall OutOfTime);
    Euler items(new);
    SplittingEuler items(new);
    Merit fields(value slope);
    Refusal variants(Outside Undefined Singular);
    State fields(t y dy) items(new);
    Attempt variants(Accepted Inaccurate Refused);
    Step fields(from h tolerance is_retry);
    Plan fields(start end outputs tolerance max_steps time_limit) items(until with_tolerance);
    Tolerance fields(relative absolute) items(LEAST_RELATIVE relative at);
    Rosenbrock items(new fixed);
    Dopri5 items(new fixed);
    Rk4 items(new);
    SteepestDescent items(new);
}

names! { flow in flow,
    [BarrierFunction ParseBarrierError Problem Undefined]
    Barrier variants(Linear Power Saturating Custom) items(value slope);
    FnProblem items(variables_mut constraints_mut);
    Dual items(describes new complete primal_point);
    Error variants(Setting Length Invalid Outside Start Singular Unsuitable);
    Evaluation fields(x objective gradient bodies jacobian) items(new update_bodies update_objective
        max_violation kkt_residual);
    Flow items(new start_at problem x evaluation multipliers reduced_gradient velocity items weight
        log_distance phi log_phi is_resolved residuals multipliers_diverge system_order project
        dependent_constraints duality_gap spectrum active_walls);
    ForwardDifferences items(new);
    Hessian items(new pattern values update);
    Item variants(Variable Constraint) items(all name bounds describe);
    Residuals fields(kkt worst unrest stuck);
    Pattern items(dense lower_triangle rows nonzeros span columns row entries dot add_transposed);
    Bounds fields(lower upper) items(FREE between at_least at_most equal_to is_equality contains
        excess);
    Constraint fields(name bounds barrier degree);
    Degree variants(Linear Quadratic General);
    Player variants(Min Max) items(sign);
    Variable fields(name bounds start barrier player);
    FirstMultipliers variants(Zero Flow Given);
    Guard variants(Logarithms Rejection Blind);
    Kind variants(Barrier Release Newton);
    Settings fields(kind barrier guard refine_above stabilisation);
    ActiveWall fields(item rate barrier_exponent is_degenerate);
    Spectrum fields(walls lambda flat_directions rho gamma) items(exponent);
    Inertia fields(positive negative regularised);
    SymmetricSystem items(factor_nonzeros factor solve solve_roughly);
}

names! { model in model,
    [did_you_mean tidy_toml read_text]
    Error items(message line);
    Model items(title parameters with_parameters is_minimax warnings prepare_hessian ampl_solution
        from_toml);
    ReadOptions fields(parameters);
}

names! { solver in solver,
    [find_interior solve phase_one]
    Error variants(Minimax StartLength StartNotFinite EmptyBounds Pattern Tolerance
        ConstraintsUndefined ObjectiveUndefined);
    Iterate fields(index t step x objective phi max_violation kkt_residual);
    Note variants(StartMoved DependentConstraints EmptyConstraints NoInterior Unmet
        ReducedAccuracy);
    Solution fields(status x objective multipliers max_violation kkt_residual iterations notes);
    Status variants(Optimal Infeasible Unbounded Stalled Limit);
    PhaseOne fields(x rounds unmet out_of_steps);
    Settings fields(tolerance max_steps time_limit);
}

names! { output in experiments::output,
    [refuse_overwrite write_file significant]
    CsvFile items(table line numbers);
    CsvWriter items(numbers text cell end_row finish);
    Error variants(Write FigureFormat Overwrite Read Csv) items(is_broken_pipe);
    Axis items(range guide);
    Figure items(panel columns to_svg);
    Marker variants(Circle Square Triangle Diamond TriangleDown Ring Cross);
    Panel items(new series equal_aspect);
    Series items(colour marker y_is_log10);
    Cell variants(Number Integer Text Empty) items(as_number);
    Table items(digits columns rows);
}

names! { experiments in experiments,
    [cells]
    Derivatives variants(Exact Forward);
    FlowName variants(Barrier Release Newton Dual) items(ALL name);
    Integrator variants(Euler EulerAdaptive Steepest Rk4 Dopri5 Dop853 Rosenbrock) items(ALL name
        default_step method);
    Comparison fields(t_end reference runs notes) items(table panel figure);
    Run fields(integrator rtol step status reason t error field_evaluations accepted rejected_error
        rejected_barrier seconds max_violation evaluations_outside drift);
    Course items(compare new after problem options notes flow portrait rate report trace
        trajectory);
    Error variants(Options Flow Integration NoStart Unfinished Input Output);
    Options fields(flow barrier epsilon v0 dual_start derivatives guard refine tau start phase_one
        integrator step rtol atol t_end at stop_decrease tol max_steps time_limit) items(validate);
    Plot fields(title x y log_x log_y) items(figure);
    Portrait fields(variables stationary_points notes) items(figure table);
    StationaryPoint fields(kind x objective);
    View fields(axes within trajectories);
    Decay variants(Exponential Algebraic FiniteTime None);
    Rate fields(kind measured predicted gamma constant bound_holds slowest window limit orbit reason
        notes curve) items(table panel figure);
    Experiment items(among name title run);
    Folders items(apart save);
    Results items(verdicts table notes);
    Verdict fields(holds);
    Limit fields(parameters count x objective kkt_residual verdict rate predicted_rate);
    Starts variants(Own Random File);
    Survey fields(runs unfinished statuses reasons variables limits ungrouped notes) items(merge
        figure);
    Sweep fields(options starts within grid measures_rate threads shard identity csv drawn);
    Sample fields(t is_output is_stiff flow) items(x objective multipliers max_violation
        kkt_residual gap);
    Status variants(Reached Converged Stalled Limit) items(is_success);
    Trace fields(status reason t x objective multipliers phi kkt_residual max_violation dual gap
        accepted rejected_error rejected_barrier field_evaluations seconds notes)
        items(STIFFNESS_NOTE);
    TraceCsv items(columns write finish);
    Trajectory fields(t variables objective log_phi) items(of by_iteration record push figure);
}

/// Generic functions have to be called, and a type that is not `non_exhaustive` may not grow.
fn calls(problem: &dyn relaxflow::Problem) -> Result<(), Box<dyn std::error::Error>> {
    use relaxflow::experiments::{output::*, *};
    use relaxflow::{Barrier, Bounds, Course, Flow, FnProblem, Model, Options, Undefined, solve};
    use relaxflow::{flow::*, integrators::*};

    let _ = (Bounds { lower: 0.0, upper: 1.0 }, Merit { value: 0.0, slope: 0.0 }, Undefined);
    let _ = |item, player| match (item, player) {
        (Item::Variable(_) | Item::Constraint(_), Player::Min | Player::Max) => {}
    };
    let _ = (Variable::new("x", Bounds::FREE), Constraint::new("g", Bounds::FREE));
    let _ = (Pattern::from_rows([[0]]), Model::read("", &Default::default())?.error_at_variable(0, ""));

    let (mut field, mut method) = (|_: f64, _: &[f64], _: &mut [f64]| {}, Dop853::fixed(1.0));
    let mut run = Integration::new(&mut field, &mut method, &[], Plan::until(1.0).with_outputs([0.5]))?;
    run.set_tolerance(Tolerance { relative: 0.1, absolute: 0.1 })?;
    run.run(|_: Event, _: &State, _| std::ops::ControlFlow::Continue(()))?;
    let _ = (run.step(), run.work(), run.met_stiffness(), run.field());

    let course = Course::new(problem, &Options::default())?;
    course.trace_with(|_: &Sample| std::ops::ControlFlow::Continue(()))?;
    Folders::under("").save(&[Experiment::read("")?.run()?])?;
    let mut table = Table::new(["t"]);
    table.push(cells![1.0]);
    table.save_csv("")?;
    CsvWriter::create("", CsvFile::read("")?.table().columns())?.number(1.0);
    let all = [Series::line, Series::dashed, Series::markers, Series::line_and_markers, Series::guide];
    let series = all.map(|series| series([(0.0, 0.0)]).label(""));
    let panel = Panel::new(Axis::linear(""), Axis::log("")).title("").all_series(series);
    Ok(Figure::new("").panel(panel).save("")?)
}
