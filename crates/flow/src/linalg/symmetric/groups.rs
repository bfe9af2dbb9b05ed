//! A counting sort.

/// Sorts `items` by their keys, which are below `count`. Items with equal keys keep their order.
/// Returns the place at which the items of each key begin, followed by their total, and the items.
pub(super) fn grouped<T: Copy + Default>(
    count: usize,
    items: impl Iterator<Item = (usize, T)> + Clone,
) -> (Vec<usize>, Vec<T>) {
    let mut starts = vec![0; count + 2];
    items.clone().for_each(|(key, _)| starts[key + 2] += 1);
    (1..=count).for_each(|key| starts[key + 1] += starts[key]);
    let mut sorted = vec![T::default(); starts[count + 1]];
    items.for_each(|(key, item)| {
        sorted[starts[key + 1]] = item;
        starts[key + 1] += 1;
    });
    starts.pop();
    (starts, sorted)
}
