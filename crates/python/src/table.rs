//! Tables, which Python holds as a tuple of the columns, the rows and the digits to show.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyString, PyTuple};
use relaxflow::experiments::output::{Cell, Table};

use crate::session::exception;

type TableTuple<'py> = (Vec<String>, Bound<'py, PyAny>, usize);

pub fn to_tuple<'py>(py: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyTuple>> {
    let cell = |cell: &Cell| match cell {
        Cell::Number(value) => value.into_bound_py_any(py),
        Cell::Integer(value) => (*value as i64).into_bound_py_any(py),
        Cell::Text(text) => text.into_bound_py_any(py),
        _ => Ok(py.None().into_bound(py)),
    };
    let rows = (table.rows().iter()).map(|row| row.iter().map(cell).collect());
    let rows: Vec<Vec<_>> = rows.collect::<PyResult<_>>()?;
    (table.columns(), rows, table.shown_digits()).into_pyobject(py)
}

fn from_tuple((columns, rows, digits): TableTuple<'_>) -> PyResult<Table> {
    let mut table = Table::new(columns).digits(digits);
    let cell = |value: PyResult<Bound<'_, PyAny>>| match value? {
        value if value.is_none() => Ok(Cell::Empty),
        value if value.is_instance_of::<PyString>() => value.extract().map(Cell::Text),
        value if value.is_instance_of::<PyFloat>() => value.extract().map(Cell::Number),
        value => value.extract::<i64>().map(Cell::from),
    };
    for row in rows.try_iter()? {
        table.push(row?.try_iter()?.map(cell).collect::<PyResult<Vec<_>>>()?);
    }
    Ok(table)
}

#[pyfunction]
pub fn table_text(table: TableTuple<'_>) -> PyResult<String> {
    Ok(from_tuple(table)?.to_string())
}

#[pyfunction]
pub fn save_table(table: TableTuple<'_>, path: PathBuf) -> PyResult<()> {
    from_tuple(table)?.save(path).map_err(exception)
}
