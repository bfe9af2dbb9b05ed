//! Permutations. The standard library compiles its sort anew for each closure, so keys are sorted
//! as plain pairs.

/// The positions of `keys` in ascending order of key. Equal keys keep their order.
pub fn sorted_positions(keys: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut pairs: Vec<(usize, usize)> = keys.zip(0..).collect();
    pairs.sort_unstable();
    pairs.iter().map(|pair| pair.1).collect()
}

/// The inverse of a permutation.
pub fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    (order.iter().enumerate()).for_each(|(place, &k)| places[k] = place);
    places
}
