//! One page on a user's own problem, in words.

use flow::{Bounds, Problem};
use output::{Figure, Table, cells, significant};

use crate::draw::html::{self, Data, escaped};
use crate::paper::studies::{self, Findings, Study, Value};
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::sweep::Survey;

/// The measures that a report shows, and their words.
const WORDS: [(&str, &str); 34] = [
    ("status", "How the run ended"),
    ("verdict", "What the end point is"),
    ("t", "The time then"),
    ("x", "The end point"),
    ("objective", "The objective there"),
    ("multipliers", "The multipliers"),
    ("time_average", "The time average of its orbit"),
    ("kkt_residual", "The KKT residual"),
    (
        "max_violation",
        "The most by which a constraint is broken there",
    ),
    ("worst_violation", "The same along the way"),
    ("gap", "The duality gap"),
    ("accepted", "Steps taken"),
    ("field_evaluations", "Evaluations of the field"),
    ("kind", "The law by which φ decays"),
    (
        "measured",
        "Its rate, exponent or arrival time, as measured",
    ),
    ("predicted", "As predicted from the limit"),
    ("agrees", "The two agree within 2%"),
    ("distance_rate", "The rate of the distance to the limit"),
    ("predicted_distance_rate", "Its prediction"),
    ("slowest", "The slowest mode"),
    ("gamma", "The γ of (2.3)"),
    ("bound_holds", "The bound (2.4) holds as printed"),
    ("constant", "The least constant with which it holds"),
    ("t_end", "Errors are taken at the time"),
    ("runs", "Runs made"),
    ("reached", "Runs that reached the end time"),
    ("converged", "Runs that converged"),
    ("stalled", "Runs that stalled"),
    ("infeasible", "Runs that found no feasible start"),
    ("failed", "Runs that failed"),
    ("unfinished", "Runs left out"),
    ("ungrouped", "Runs that ended at further points"),
    (
        "stability_edge",
        "The least step under which the limit is unstable",
    ),
    ("crossing_step", "The least step that crosses a wall there"),
];

impl Course<'_> {
    /// One self-contained HTML page on this course: its problem, its trajectory and multipliers, the
    /// decay of φ, and the integrators compared. A part that cannot be measured says why.
    pub fn report(&self, title: &str) -> String {
        self.report_opening(String::new(), title)
    }

    fn report_opening(&self, mut parts: String, title: &str) -> String {
        for (study, findings) in studies::survey(self) {
            parts += &section(study.title, study.name, study.caption, &findings);
        }
        page(title, self.problem, Some(&self.options), &parts)
    }

    /// The same after a command that drew `figure`, with which the page opens if it is that of the
    /// study `lead`. If the [cutoff](crate::Options::cutoff) has come, nothing more is run, and the
    /// page shows that.
    #[doc(hidden)]
    pub fn report_after(&self, title: &str, figure: Option<Figure>, lead: Option<&str>) -> String {
        let mut findings = Findings::new([""; 0]);
        findings.drawn = figure;
        let Some(cause) = self.options.cutoff() else {
            let lead = Study::ALL.iter().filter(|study| Some(study.name) == lead);
            let opening = lead.map(|own| section(own.title, own.name, own.caption, &findings));
            return self.report_opening(opening.collect(), title);
        };
        findings.notes.extend_from_slice(self.notes());
        (findings.notes).push(format!(
            "{cause}, so this page has only the command's own run"
        ));
        let part = section(
            "The run so far",
            "run",
            "The command's own figure, as far as it got.",
            &findings,
        );
        page(title, self.problem, Some(&self.options), &part)
    }
}

impl Survey {
    /// One self-contained HTML page on this sweep of `problem`: its [figure](Self::figure), its
    /// limits and how its runs ended.
    pub fn report(&self, problem: &dyn Problem, title: &str) -> String {
        let mut findings = studies::of_survey(self);
        findings.table = self.table();
        findings
            .measures
            .retain(|measure| measure.1 != Value::Number(0.0));
        let study = Study::ALL
            .iter()
            .find(|study| study.name == "sweep")
            .expect("a sweep is a study");
        page(
            title,
            problem,
            None,
            &section(study.title, "limits", self.caption(), &findings),
        )
    }
}

/// One self-contained HTML page on runs side by side.
#[doc(hidden)]
pub fn report_side_by_side(
    title: &str,
    problem: &dyn Problem,
    figure: Figure,
    summary: Table,
    notes: Vec<String>,
) -> String {
    let mut findings = Findings::new([""; 0]);
    (findings.table, findings.summary) = (summary.clone(), Some(summary));
    (findings.drawn, findings.notes) = (Some(figure), notes);
    let caption = "Each run keeps its look in every panel. On a logarithmic axis, the steeper a line, the faster that run converges.";
    page(
        title,
        problem,
        None,
        &section("The runs side by side", "runs", caption, &findings),
    )
}

fn page(title: &str, problem: &dyn Problem, options: Option<&Options>, parts: &str) -> String {
    html::document(title, "", "", &(statement(problem, options) + parts))
}

fn statement(problem: &dyn Problem, options: Option<&Options>) -> String {
    let counted =
        |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let goal = match flow::verdict::is_game(problem) {
        true => "Find a saddle point of",
        false if problem.maximizes() => "Maximise",
        false => "Minimise",
    };
    let (variables, rows) = (problem.variables(), problem.constraints());
    let method = options.map(|o| {
        format!(
            " It is done by the {} flow, with the integrator {}.",
            o.flow_label(),
            o.integrator_label()
        )
    });
    let sentence = format!(
        "{goal} a function of {}, under {}.{}",
        counted(variables.len(), "variable"),
        counted(rows.len(), "constraint"),
        method.unwrap_or_default()
    );
    let mut lines = problem.statement();
    if lines.is_empty() {
        lines.extend(
            rows.iter()
                .take(20)
                .map(|row| format!("subject to {}", limited(&row.name, row.bounds))),
        );
    }
    let mut table = Table::new(["variable", "bounds", "start"]);
    let given = options.and_then(|options| options.start.as_ref());
    for (i, x) in variables.iter().enumerate() {
        let bounds = if x.bounds == Bounds::FREE {
            "none".to_owned()
        } else {
            limited(&x.name, x.bounds)
        };
        table.push(cells![
            &x.name,
            bounds,
            given.and_then(|start| start.get(i).copied()).or(x.start)
        ]);
    }
    let mut table = html::table(&table);
    if variables.len() > 12 {
        table = format!("<details><summary>The variables</summary>\n{table}</details>\n");
    }
    let lines = if lines.is_empty() {
        String::new()
    } else {
        html::formulas(&lines)
    };
    format!(
        "<h2>The problem</h2>\n{}{lines}{table}",
        html::paragraphs(&sentence)
    )
}

/// `0 ≤ x ≤ 1`
fn limited(name: &str, Bounds { lower, upper }: Bounds) -> String {
    let [low, high] = [lower, upper].map(|limit| significant(limit, 8));
    match (lower.is_finite(), upper.is_finite()) {
        _ if lower == upper => format!("{name} = {low}"),
        (true, true) => format!("{low} ≤ {name} ≤ {high}"),
        (true, false) => format!("{name} ≥ {low}"),
        (false, true) => format!("{name} ≤ {high}"),
        (false, false) => name.to_owned(),
    }
}

fn section(title: &str, name: &str, caption: &str, findings: &Findings) -> String {
    let facts = WORDS
        .iter()
        .filter_map(|(key, words)| match findings.value(key)? {
            Value::Missing => None,
            Value::List(list) if list.is_empty() => None,
            Value::Flag(flag) => Some((*words, if *flag { "yes" } else { "no" }.to_owned())),
            value => Some((*words, value.to_string())),
        });
    let mut html = format!("<h2>{}</h2>\n", escaped(title));
    html.extend(
        findings
            .figure()
            .map(|figure| html::figure(&figure, caption)),
    );
    html += &(html::notes(&findings.notes) + &html::facts("facts", facts));
    html.extend(findings.summary.iter().map(html::table));
    let has_data = !findings.table.rows().is_empty();
    html.extend(has_data.then(|| {
        html::link(
            &format!("report-{name}.csv"),
            &findings.table,
            Data::Embedded,
        )
    }));
    html
}
