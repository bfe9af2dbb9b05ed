//! One page on a user's own problem, in words.

use flow::{Bounds, Constraint, Problem};
use output::{Figure, Presentation, Table, cells, significant};

use super::html::{self, Data, escaped};
use super::sections::{
    self, COMPARE, Heading, PORTRAIT, RATE, SWEEP, Section, TRACE, TRACKING_TRACE,
};
use crate::error::Error;
use crate::run::columns::ADDED;
use crate::run::columns::label_of;
use crate::setup::choices::Against;
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::sweep::Survey;
use crate::value::Value;

/// Each section makes several runs, and each run gets 1/`PASSES` of the time that is left.
const PASSES: u32 = 8;

/// The results that a report shows, and their names for a reader.
const WORDS: [(&str, &str); 38] = [
    ("status", "How the run ended"),
    ("verdict", "What the end point is"),
    ("t", "The time then"),
    ("x", "The end point"),
    ("objective", "The objective there"),
    ("tracking_error", "Its distance from the moving minimum"),
    (
        "worst_tracking_error",
        "The largest such distance in the second half",
    ),
    ("multipliers", "The multipliers"),
    ("time_average", "The time average of its orbit"),
    ("kkt_residual", "The KKT residual"),
    (
        "max_violation",
        "The most by which a constraint is broken there",
    ),
    (
        "worst_violation",
        "The most by which a constraint is broken along the way",
    ),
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
    ("modes_real", "The rates at which the modes decay"),
    ("modes_imaginary", "Their angular frequencies"),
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
        page(title, self.problem, Some(&self.options), &self.sections())
    }

    /// The report of a command that drew `figure`, with which the page opens if it `is_portrait`.
    /// After the [cutoff](crate::Options::cutoff) nothing more is run, and the page has that figure alone.
    #[doc(hidden)]
    pub fn report_after(&self, title: &str, figure: Option<Figure>, is_portrait: bool) -> String {
        let mut own = Section {
            figure,
            ..Section::default()
        };
        let parts = match self.options.cutoff() {
            Some(cause) => {
                let note = format!("{cause}, so this page has only the command's own run");
                own.notes = [self.notes(), &[note]].concat();
                let heading = Heading {
                    name: "run",
                    title: "The run so far",
                    caption: "The command's own figure, as far as it got.",
                };
                section(heading, &own)
            }
            _ if is_portrait => section(PORTRAIT, &own) + &self.sections(),
            _ => self.sections(),
        };
        page(title, self.problem, Some(&self.options), &parts)
    }

    /// A trace, a rate and a comparison. A problem that moves has no rate.
    fn sections(&self) -> String {
        type Make = fn(&Course<'_>, &Presentation, Against) -> Result<Section, Error>;
        let compare: Make = |course, _, _| Ok(sections::of_comparison(&course.compare()?));
        let all = [
            (
                if self.moves() { TRACKING_TRACE } else { TRACE },
                (|course, look, against| sections::trace(course, look, against, false)) as Make,
            ),
            (RATE, sections::rate),
            (COMPARE, compare),
        ];
        let all = (all.into_iter()).filter(|part| part.0.name != RATE.name || !self.moves());
        let made = all.map(|(heading, make)| {
            // A rate runs to the limit, and a comparison has every integrator.
            let course = self.changed(|o| {
                o.t_end = o.t_end.filter(|_| heading.name != RATE.name);
                o.sensitivity.retain(|_| heading.name == TRACE.name);
                o.integrator = o.integrator.filter(|_| heading.name != COMPARE.name);
                o.at.retain(|_| heading.name == TRACE.name);
                o.share_time(PASSES);
            });
            let made = match self.options.cutoff() {
                Some(cause) => Err(Error::Unfinished(cause.to_owned())),
                None => course.and_then(|own| make(&own, &Presentation::default(), Against::Time)),
            };
            let made = made.unwrap_or_else(|failure| Section {
                notes: vec![format!("there is no result: {failure}")],
                ..Section::default()
            });
            section(heading, &made)
        });
        made.collect()
    }
}

impl Survey {
    /// One self-contained HTML page on this sweep of `problem`: its [figure](Self::figure), its
    /// limits and how its runs ended.
    pub fn report(&self, problem: &dyn Problem, title: &str) -> String {
        page(title, problem, None, &self.section())
    }

    /// The same page for a sweep of several problems, which it does not state.
    #[doc(hidden)]
    pub fn report_of_several(&self, title: &str) -> String {
        html::document(title, "", "", &self.section())
    }

    fn section(&self) -> String {
        let mut own = sections::of_survey(self);
        own.data = Some(self.data());
        own.results.retain(|result| result.1 != Value::Count(0));
        let heading = Heading {
            name: "limits",
            title: if self.is_comparison() {
                "The runs compared"
            } else {
                SWEEP.title
            },
            caption: self.caption(),
        };
        section(heading, &own)
    }
}

/// One self-contained HTML page on runs side by side.
pub fn report_side_by_side(
    title: &str,
    problem: &dyn Problem,
    figure: Figure,
    summary: Table,
    notes: Vec<String>,
) -> String {
    let mut own = Section::showing(summary.clone(), summary, figure);
    own.notes = notes;
    let heading = Heading {
        name: "runs",
        title: "The runs side by side",
        caption: "Each run keeps its look in every panel. On a logarithmic axis, the steeper a line, the faster that run converges.",
    };
    page(title, problem, None, &section(heading, &own))
}

fn page(title: &str, problem: &dyn Problem, options: Option<&Options>, parts: &str) -> String {
    html::document(title, "", "", &(statement(problem, options) + parts))
}

fn statement(problem: &dyn Problem, options: Option<&Options>) -> String {
    let counted =
        |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let goal = match flow::verdict::is_game(problem) {
        _ if problem.hints().is_equilibrium => "Find an equilibrium of",
        true => "Find a saddle point of a function of",
        false if problem.maximizes() => "Maximise a function of",
        false => "Minimise a function of",
    };
    let (variables, rows) = (problem.variables(), problem.constraints());
    let method = options.map(|o| {
        let (flow, integrator) = (o.flow_label(), o.integrator_label());
        format!(" The flow is {flow}, and the integrator is {integrator}.")
    });
    let motion = (problem.hints().clock).map_or("", |_| " The problem moves with the time t.");
    let sentence = format!(
        "{goal} {}, under {}.{motion}{}",
        counted(variables.len(), "variable"),
        counted(rows.len(), "constraint"),
        method.unwrap_or_default()
    );
    let mut lines =
        (problem.hints().formulas).map_or_else(Vec::new, |formulas| formulas.statement());
    if lines.is_empty() {
        let line = |row: &Constraint| format!("subject to {}", limited(&row.name, row.bounds));
        lines.extend(rows.iter().take(20).map(line));
    }
    let mut table = Table::new(["variable", "bounds", "start"]);
    let given = options.and_then(|options| options.start.as_ref());
    for (i, x) in variables.iter().enumerate() {
        let bounds = (x.bounds != Bounds::FREE).then(|| limited(&x.name, x.bounds));
        let start = given.and_then(|start| start.get(i).copied()).or(x.start);
        table.push(cells![&x.name, bounds.as_deref().unwrap_or("none"), start]);
    }
    let mut table = html::table(&table);
    if variables.len() > 12 {
        table = format!("<details><summary>The variables</summary>\n{table}</details>\n");
    }
    let mut html = format!("<h2>The problem</h2>\n{}", html::paragraphs(&sentence));
    html.extend((!lines.is_empty()).then(|| html::formulas(&lines)));
    html + &table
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

/// A result on a state, a watched quantity or a parameter, such as `state[x']`, in words.
fn in_words(result: &str) -> Option<String> {
    match result.strip_suffix(']')?.split_once('[')? {
        ("state" | "watch", name) => Some(format!("{name} at the end")),
        ("rises", name) => Some(format!("{name} rises on the way")),
        ("first_rise", name) => Some(format!("{name} first rises at the time")),
        ("sensitivity", name) => Some(format!("The derivative of the end point by {name}")),
        ("objective_sensitivity", name) => {
            Some(format!("The derivative of the objective by {name}"))
        }
        _ => None,
    }
}

fn section(heading: Heading, section: &Section) -> String {
    let result = |name: &str| Some(&section.results.iter().find(|result| result.0 == name)?.1);
    let decays = result("of").map_or("phi".to_owned(), Value::to_string);
    let renamed = |words: &str| words.replace('φ', label_of(&decays));
    let added = ADDED.iter().map(|column| (column.name, column.label));
    let known = (WORDS.into_iter().chain(added)).map(|(name, words)| (name, renamed(words)));
    let own = (section.results.iter()).filter_map(|(name, _)| Some((&**name, in_words(name)?)));
    let all = Vec::from_iter(known.chain(own));
    let facts = all.iter().filter_map(|(name, words)| match result(name)? {
        Value::Missing => None,
        Value::List(list) if list.is_empty() => None,
        Value::Flag(flag) => Some((&**words, if *flag { "yes" } else { "no" }.to_owned())),
        value => Some((&**words, value.to_string())),
    });
    let mut html = format!("<h2>{}</h2>\n", escaped(&renamed(heading.title)));
    html.extend((section.figure.iter()).map(|figure| html::figure(figure, heading.caption)));
    html += &(html::notes(&section.notes) + &html::facts("facts", facts));
    html.extend(section.summary.iter().map(html::table));
    let data = section.data.iter().filter(|table| !table.rows().is_empty());
    let file = format!("report-{}.csv", heading.name);
    html.extend(data.map(|table| html::link(&file, table, Data::Embedded)));
    html
}
