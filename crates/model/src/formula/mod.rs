//! The language of formulas, in problem files and in a flow's equations. A formula's text becomes a
//! tree, and that expands into the graph.

pub mod array;
mod calls;
pub mod expand;
pub mod functions;
mod indices;
pub mod lexer;
pub mod parser;
pub mod queries;
pub mod scope;
pub mod tree;
