//! The Polars expression plugin. Polars calls it once a group.

mod abi;

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StructArray, new_null_array};
use arrow_schema::{DataType, Field};
use minsumradius::table::{self, Tables};

use crate::job::Job;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// One expression's arguments.
struct Call {
    job: Job,
    /// Whether it gives the statistics, and not the labels.
    wants_stats: bool,
}

thread_local! {
    /// The last pickled arguments, and their meaning.
    static LAST: RefCell<Option<(Vec<u8>, Rc<Call>)>> = const { RefCell::new(None) };
}

impl Call {
    fn of(pickled: &[u8]) -> Result<Rc<Self>> {
        if let Some(call) = LAST.with_borrow(|last| {
            last.as_ref().filter(|last| last.0 == pickled).map(|last| last.1.clone())
        }) {
            return Ok(call);
        }
        let keywords: HashMap<String, String> =
            serde_pickle::from_slice(pickled, Default::default())?;
        let job = Job::parse(keywords.get("job").map_or("", String::as_str))
            .map_err(|refusal| refusal.to_string())?;
        let call = Rc::new(Self {
            job,
            wants_stats: keywords.get("table").is_some_and(|table| table == "stats"),
        });
        LAST.set(Some((pickled.to_vec(), call.clone())));
        Ok(call)
    }

    fn run(&self, columns: Vec<(String, ArrayRef)>) -> Result<Tables> {
        let mut settings = self.job.settings.clone();
        let mut named = Vec::new();
        // Expressions can share a name, with each other or with the label.
        for (mut name, column) in columns {
            while name == settings.label_column || settings.coords.contains(&name) {
                name.push('_');
            }
            settings.coords.push(name.clone());
            named.push((name, column));
        }
        Ok(table::run(&[RecordBatch::try_from_iter(named)?], &self.job.method, &settings)?)
    }

    fn evaluate(&self, columns: Vec<(String, ArrayRef)>) -> Result<(Field, ArrayRef)> {
        let tables = self.run(columns)?;
        let array: ArrayRef = if self.wants_stats {
            let stats = &tables.stats[0];
            let none = || new_null_array(&DataType::Struct(stats.schema_ref().fields().clone()), 1);
            if stats.num_rows() == 0 { none() } else { Arc::new(StructArray::from(stats.clone())) }
        } else {
            tables.labeled[0][&self.job.settings.label_column].clone()
        };
        Ok((
            Field::new(
                if self.wants_stats { "stats" } else { "cluster" },
                array.data_type().clone(),
                true,
            ),
            array,
        ))
    }

    /// The result's field, found by a run on no rows.
    fn field(&self) -> Result<Field> {
        let empty =
            |name: &str| (name.to_string(), Arc::new(Float64Array::new_null(0)) as ArrayRef);
        Ok(self.evaluate(vec![empty("x"), empty("y")])?.0)
    }
}
