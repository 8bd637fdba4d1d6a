//! Clusters each site's points in a Polars frame: `cargo run --example polars --features polars`.

use minsumradius::table::{Method, Settings};
// The `polars` crate has the same `df!` and `DataFrame`.
use polars_core::df;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let frame = df!(
        "site" => ["north", "south", "north", "north", "south", "north"],
        "x" => [0.0, 3.0, 2.0, 10.0, 4.0, 10.0],
        "y" => [0.0, 3.0, 0.0, 0.0, 4.0, 1.0],
    )?;
    let mut settings = Settings::new(["x", "y"]);
    settings.group = vec!["site".into()];

    let tables = minsumradius::polars::run(&frame, &Method::Cluster(2), &settings)?;

    println!("labels: {:?}", tables.labeled.column("cluster")?.i32()?.to_vec());
    println!("costs: {:?}", tables.stats.column("cost")?.f64()?.to_vec());
    Ok(())
}
