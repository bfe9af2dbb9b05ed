//! The hot path compiled once more for each small size, where loops cost more than their bodies.

/// The numbers of variables and of constraints, which may be known to the compiler.
pub(crate) trait Size: Copy {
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

/// Evaluates `$body` with `$size` bound to the [`Size`] that stands for the pair `$actual`.
macro_rules! with_size {
    ($size:ident = $actual:expr, $body:expr) => {
        with_size!($size = $actual, $body, 2 0, 2 1, 2 2, 2 3, 3 0, 3 1, 3 2, 3 3, 4 1, 4 2, 4 3)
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
