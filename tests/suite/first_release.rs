//! A program that was written against the first release, 97dfada. It must pass as it is.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use minsumradius::table::{self, Method, OnInvalid, Settings, Tables};
use minsumradius::{
    Cluster, Clustering, Error, ErrorKind, Metric, Node, Options, Split, Tree, TreeRules,
};

const POINTS: [f64; 5] = [0.0, 1.0, 2.0, 10.0, 11.0];

#[test]
fn slices() -> Result<(), Error> {
    let mut options = Options::default();
    (options.metric, options.max_steps) = (Metric::Chebyshev, Some(1000));
    let cover: Clustering = minsumradius::cluster(&POINTS, 1, 2, &options)?;
    let labels: &[u32] = cover.labels();
    assert_eq!(labels, [0, 0, 0, 1, 1]);
    assert_eq!([cover.cost(), cover.lower_bound(), cover.enclosing_radius()], [1.5, 1.5, 5.5]);
    let Cluster { size, radius, center, .. } = cover.clusters().next().unwrap();
    assert_eq!((size, radius, center, cover.is_optimal()), (3, 1.0, &[1.0][..], true));

    let mut rules = TreeRules::default();
    (rules.split, rules.full, rules.max_depth, rules.max_clusters) =
        (Split::Weighted, false, Some(1), Some(9));
    (rules.max_radius, rules.min_size, rules.min_gain) = (Some(0.1), Some(2), Some(0.1));
    let tree: Tree = minsumradius::tree(&POINTS, 1, &rules, &options)?;
    let Node { parent, depth, ball, label, .. } = tree.nodes().last().unwrap();
    assert_eq!((parent, depth, ball.size, label), (Some(0), tree.depth(), 2, Some(1)));
    assert_eq!(tree.leaves().labels(), labels);

    assert_eq!(minsumradius::assign(&[4.0], 1, &[1.0], &[1.0], Metric::Euclidean)?, [(0, 2.0)]);
    let error = minsumradius::cluster(&POINTS, 1, 0, &options).unwrap_err();
    assert_eq!(error.clone().kind(), ErrorKind::Usage);
    let _: Box<dyn std::error::Error + Send + Sync> = error.into();
    Ok(())
}

#[test]
fn tables() -> Result<(), Box<dyn std::error::Error>> {
    let batches = [RecordBatch::try_from_iter([
        ("g", Arc::new(StringArray::from(vec!["a"; 5])) as ArrayRef),
        ("x", Arc::new(Float64Array::from(POINTS.to_vec()))),
    ])?];
    let mut settings = Settings::new(["x"]);
    (settings.group, settings.label_column) = (vec!["g".into()], "label".into());
    (settings.on_invalid, settings.options) = (OnInvalid::Error, Options::default());
    let Tables { labeled, stats, clusters, nodes, .. } =
        table::run(&batches, &Method::Cluster(2), &settings)?;
    let names = |table: &[RecordBatch]| {
        table[0]
            .schema()
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(names(&labeled), "g x label");
    assert_eq!(
        names(&stats),
        "g n_points n_skipped n_clusters cost enclosing_radius gain lower_bound optimal"
    );
    assert_eq!((names(&clusters).as_str(), nodes), ("g cluster n_points radius center", None));

    let mut rules = TreeRules::default();
    rules.full = true;
    let stopped =
        table::run_until(&batches, &Method::Tree(rules), &settings, &AtomicBool::new(true));
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
    Ok(())
}
