//! Reads a clusters table, as a model that has only balls.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_schema::DataType;
use smallvec::smallvec;

use super::{Reader, Source};
use crate::error::{Error, Result};
use crate::geometry::Metric;
use crate::solve::{DecisionTree, Leaf};
use crate::table::columns::coordinates::Coordinates;
use crate::table::{OnInvalid, Settings, arrow_error};

pub(super) struct Balls {
    /// The columns of the label, the radius and the centre.
    columns: [usize; 3],
    centers: Coordinates,
    groups: Vec<DecisionTree>,
}

impl Balls {
    pub fn new(source: &Source) -> Result<Self> {
        let columns = [source.own("cluster")?, source.own("radius")?, source.own("center")?];
        let mut strict = Settings { on_invalid: OnInvalid::Error, ..source.settings.clone() };
        if strict.options.metric == Metric::Cosine {
            // The centre of unit vectors is none itself.
            strict.options.metric = Metric::Euclidean;
        }
        let field = source.schema.fields()[columns[2]].clone();
        Ok(Self {
            columns,
            centers: Coordinates::new(vec![field], source.schema.metadata(), &strict)?,
            groups: Vec::new(),
        })
    }
}

impl Reader for Balls {
    fn read(&mut self, batch: &RecordBatch, groups: &[usize], rows_before: usize) -> Result<()> {
        let [label, radius, center] = self.columns;
        self.centers.settle(&batch.columns()[center..=center])?;
        let centers = self.centers.read(&batch.columns()[center..=center], rows_before)?;
        let cast = |column, to| arrow_cast::cast(batch.column(column), to).map_err(arrow_error);
        let (labels, radii) = (cast(label, &DataType::Int32)?, cast(radius, &DataType::Float64)?);
        let balls =
            labels.as_primitive::<Int32Type>().iter().zip(radii.as_primitive::<Float64Type>());
        for (row, (ball, &group)) in balls.zip(groups).enumerate() {
            let (Some(label @ 0..), Some(radius @ 0.0..)) = ball else {
                let row = rows_before + row + 1;
                return Err(Error::data(format!(
                    "row {row}: the cluster and radius must be 0 or more"
                )));
            };
            self.groups.resize_with(self.groups.len().max(group + 1), DecisionTree::default);
            let center = centers.view().point(row).collect();
            self.groups[group].leaves.push(Leaf {
                labels: smallvec![label as u32],
                radius,
                center,
            });
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Vec<DecisionTree>> {
        // Of equal balls the first wins.
        self.groups.iter_mut().for_each(|tree| tree.leaves.sort_by_key(|leaf| leaf.labels[0]));
        Ok(self.groups)
    }
}
