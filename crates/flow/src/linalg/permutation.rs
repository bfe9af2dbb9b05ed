//! Permutations. The standard library compiles its sort anew for each closure, so keys are sorted
//! as plain pairs.

/// The positions of `keys` in ascending order of key. Equal keys keep their order.
pub fn sorted_positions(keys: impl Iterator<Item = usize>) -> Vec<usize> {
    positions(keys.map(|key| key as u64).collect())
}

/// The inverse of a permutation.
pub fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    (order.iter().enumerate()).for_each(|(place, &k)| places[k] = place);
    places
}

/// Sorts by a number, in a stable way. One compiled sort serves every type and key.
pub(crate) fn sort_by_number<T>(items: &mut [T], key: impl Fn(&T) -> f64) {
    // These integers are in the order of `f64::total_cmp`.
    let rank = |bits: u64| {
        if bits >> 63 == 1 {
            !bits
        } else {
            bits | 1 << 63
        }
    };
    let mut places = inverse(&positions(
        items.iter().map(|item| rank(key(item).to_bits())).collect(),
    ));
    for k in 0..items.len() {
        while places[k] != k {
            let place = places[k];
            items.swap(k, place);
            places.swap(k, place);
        }
    }
}

#[inline(never)]
fn positions(keys: Vec<u64>) -> Vec<usize> {
    let mut pairs: Vec<(u64, usize)> = keys.into_iter().zip(0..).collect();
    pairs.sort_unstable();
    pairs.iter().map(|pair| pair.1).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn sorting_by_a_number_matches_the_standard_sort() {
        let keys = [3.0, -1.0, 0.0, f64::INFINITY, -7.5, 3.0, -1e-300, 2.0, -1.0];
        let mut ours = Vec::from_iter(keys.into_iter().enumerate());
        let mut theirs = ours.clone();
        super::sort_by_number(&mut ours, |item| item.1);
        theirs.sort_by(|a, b| a.1.total_cmp(&b.1));
        assert_eq!(ours, theirs);
    }
}
