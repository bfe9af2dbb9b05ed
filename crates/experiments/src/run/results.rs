//! The named results of a run, which JSON, Python, tables and claims all read.

use crate::value::Value;

/// A result whose fields can be read by name.
pub trait Record {
    /// Shows `visit` the name and the value of each field, in order.
    fn each_result(&self, visit: &mut dyn FnMut(&'static str, Value));

    /// The names and the values of the fields.
    fn results(&self) -> Vec<(&'static str, Value)> {
        let mut results = Vec::with_capacity(32);
        self.each_result(&mut |name, value| results.push((name, value)));
        results
    }
}

/// Defines a struct, and makes it a [`Record`] of its fields. Those after `..` are not results,
/// except for a list of further results that is named by `+ field`.
macro_rules! record {
    (
        $(#[$meta:meta])*
        pub struct $name:ident $(+ $more:ident)? {
            $($(#[$field_meta:meta])* pub $field:ident: $type:ty,)+
            $(.. $($others:tt)+)?
        }
    ) => {
        $(#[$meta])*
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)+
            $($($others)+)?
        }

        impl $name {
            /// The names of the results, for the header of a table.
            #[allow(dead_code, reason = "not every record is a row of a table")]
            pub(crate) const NAMES: &[&str] = &[$(stringify!($field)),+];
        }

        impl $crate::run::results::Record for $name {
            fn each_result(&self, visit: &mut dyn FnMut(&'static str, $crate::value::Value)) {
                $(visit(stringify!($field), self.$field.clone().into());)+
                $(self.$more.iter().for_each(|(name, &value)| visit(name, value.into()));)?
            }
        }
    };
}
pub(crate) use record;

impl Record for solver::Solution {
    fn each_result(&self, visit: &mut dyn FnMut(&'static str, Value)) {
        visit("status", self.status.to_string().into());
        visit("verdict", self.verdict.into());
        visit("x", self.x.clone().into());
        visit("objective", self.objective.into());
        visit("multipliers", self.multipliers.clone().into());
        visit("max_violation", self.max_violation.into());
        visit("kkt_residual", self.kkt_residual.into());
        visit("iterations", self.iterations.into());
        let notes = self.notes.iter().map(ToString::to_string);
        visit("notes", Vec::from_iter(notes).into());
    }
}
