//! Compiles the hot path once more for the usual sizes of a problem that can be drawn: two or three
//! variables, with one or two constraints. There the overhead of a loop exceeds its body.
//!
//! Without this, the benchmark row "Example" takes 1.13 times the instructions. Each size adds
//! about 40 kB of code, and so lengthens the build.

/// The numbers of variables and of constraints, which may be known to the compiler.
pub(crate) trait Size: Copy {
    /// (n, m)
    fn split(self) -> (usize, usize);
}

impl Size for (usize, usize) {
    #[inline(always)]
    fn split(self) -> (usize, usize) {
        self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Fixed<const N: usize, const M: usize>;

impl<const N: usize, const M: usize> Size for Fixed<N, M> {
    #[inline(always)]
    fn split(self) -> (usize, usize) {
        (N, M)
    }
}

/// Evaluates `$body` with `$size` bound to a [`Fixed`] size if the pair `$actual` has one, and else
/// to the pair itself.
macro_rules! with_size {
    ($size:ident = $actual:expr, $body:expr) => {
        with_size!($size = $actual, $body, 2 1, 2 2, 3 1, 3 2)
    };
    ($size:ident = $actual:expr, $body:expr, $($n:literal $m:literal),+) => {
        match $actual {
            $(($n, $m) => {
                let $size = $crate::linalg::size::Fixed::<$n, $m>;
                $body
            })+
            $size => $body,
        }
    };
}
pub(crate) use with_size;
