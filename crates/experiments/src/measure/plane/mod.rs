//! A problem seen in a plane: where its points go, a grid over them, and its walls.

pub(crate) mod mesh;
pub(crate) mod view;
pub(crate) mod walls;
