//! Finds the arrays among names such as `w[2]` and `P[2,3]`, from a problem file or from Pyomo.

use std::collections::HashMap;

/// The entries that share a stem, or a name that stands alone.
#[derive(Clone, Debug)]
pub struct Array {
    /// The stem, or the whole of a name that stands alone.
    pub name: String,
    /// Where the entries are among the names.
    pub places: Vec<usize>,
    /// The indices of each entry, if they are all integers. A vector's second index is 0.
    pub indices: Option<Vec<[i32; 2]>>,
    /// Whether each entry has two indices.
    pub is_matrix: bool,
}

impl Array {
    /// Groups the names, in the order in which their stems first appear.
    pub fn all(names: &[&str]) -> Vec<Self> {
        let (mut arrays, mut known) = (Vec::<Self>::new(), HashMap::new());
        for (place, name) in names.iter().enumerate() {
            let split = name
                .strip_suffix(']')
                .and_then(|name| name.rsplit_once('['));
            let (stem, subscript) = split.unwrap_or((name, ""));
            let key = (stem, split.is_some(), subscript.contains(','));
            let at = *known.entry(key).or_insert(arrays.len());
            if at == arrays.len() {
                arrays.push(Self {
                    indices: Some(Vec::new()),
                    is_matrix: key.2,
                    ..Self::gathered(stem, Vec::new())
                });
            }
            let array = &mut arrays[at];
            array.places.push(place);
            let (i, j) = subscript.split_once(',').unwrap_or((subscript, "0"));
            match (&mut array.indices, i.trim().parse(), j.trim().parse()) {
                (Some(indices), Ok(i), Ok(j)) => indices.push([i, j]),
                (indices, ..) => *indices = None,
            }
        }
        for array in arrays.iter_mut().filter(|array| array.places.len() == 1) {
            names[array.places[0]].clone_into(&mut array.name);
        }
        arrays
    }

    /// A group of entries that have no indices.
    pub(crate) fn gathered(name: &str, places: Vec<usize>) -> Self {
        Self {
            name: name.to_owned(),
            places,
            indices: None,
            is_matrix: false,
        }
    }

    /// `400`, or `20 × 20` for a matrix that has all its entries.
    pub fn size(&self) -> String {
        let span = |[low, high]: [i64; 2]| (high - low + 1) as usize;
        let is_full = |rows: usize, columns| rows.checked_mul(columns) == Some(self.places.len());
        match self.ranges().map(|ranges| ranges.map(span)) {
            Some([rows, columns]) if self.is_matrix && is_full(rows, columns) => {
                format!("{rows} × {columns}")
            }
            _ => self.places.len().to_string(),
        }
    }

    /// The least and the greatest of each index.
    pub(crate) fn ranges(&self) -> Option<[[i64; 2]; 2]> {
        let indices = self.indices.as_ref()?;
        let range = |axis: usize| {
            let values = indices.iter().map(|index| i64::from(index[axis]));
            Some([values.clone().min()?, values.max()?])
        };
        Some([range(0)?, range(1)?])
    }
}
