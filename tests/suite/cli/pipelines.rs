use super::*;

const PIPELINE: &str = "version = 1\ncommand = \"cluster\"\ninput = \"../points.csv\"\ncoords = [\"x\", \"y\"]\ngroup = \"g\"\noutput = \"o.arrow\"\n";

fn copy_in(folder: &Folder, source: &str, target: &str) {
    for entry in fs::read_dir(project(source)).unwrap().map(Result::unwrap) {
        let name = entry.file_name().display().to_string();
        let (source, target) = (format!("{source}/{name}"), format!("{target}/{name}"));
        if entry.path().is_dir() {
            copy_in(folder, &source, &target);
        } else {
            folder.put(&target, fs::read(entry.path()).unwrap());
        }
    }
}

#[test]
fn the_shipped_pipelines_run() {
    let folder = Folder::new();
    copy_in(&folder, "pipelines", "pipelines");
    copy_in(&folder, "sample_data", "sample_data");
    assert!(folder.run("run pipelines/bipartition.toml").contains("344 rows, 3 groups, 2 skipped"));
    folder.run("run pipelines/tripartition.toml");
    assert_eq!(texts(&folder.read("out/countries.stats.parquet"), "optimal"), ["true"; 244]);
    assert!(folder.run("run pipelines/outliers.toml").contains(" outliers, total cost"));
    assert!(folder.text("out/outliers.svg").contains("class=\"outliers\""));
    folder.run("run pipelines/ball_cost.toml");
    assert!(folder.text("out/regions_that_pay.geojson").contains("\"country\":\"FJ\""));
    folder.run("run pipelines/hierarchy.toml");
    let nodes = folder.read("out/regions.nodes.parquet");
    assert!(
        numbers(&nodes, "radius")
            .iter()
            .zip(texts(&nodes, "cluster"))
            .all(|(&radius, leaf)| (radius <= 3e5) == (leaf != "null"))
    );
}

#[test]
fn a_pipeline_is_its_flags_with_paths_from_its_own_folder() {
    let folder = Folder::new();
    folder.put("jobs[1]/p.toml", PIPELINE.replace("../points.csv", "../poin*.csv"));
    assert!(
        folder.run("run jobs[1]/p.toml --check").contains("nothing was written")
            && !folder.path("jobs[1]/o.arrow").exists()
    );
    folder.run("run jobs[1]/p.toml");
    folder.run("cluster points.csv --coords x,y --group g -o flags.arrow");
    assert_eq!(folder.bytes("jobs[1]/o.arrow"), folder.bytes("flags.arrow"));
    folder.put("today.csv", "\"a,b\",y\n1,2\n5,2\n");
    folder.run("run jobs[1]/p.toml --set input=today.csv --set coords=[\"a,b\"] --set group= --set k=1 --set sorted=true --set output=t.csv");
    assert_eq!(folder.text("t.csv"), "\"a,b\",y,cluster\n1.0,2,0\n5.0,2,0\n");
}

#[test]
fn a_wrong_pipeline_says_what_to_change() {
    let folder = Folder::new();
    for (text, part) in [
        (
            format!("{PIPELINE}metrc = \"chebyshev\""),
            "unknown key \"metrc\"; did you mean \"metric\"?",
        ),
        (format!("{PIPELINE}max_depth = 3"), "belongs to `command = \"tree\"`"),
        (format!("{PIPELINE}metric = \"manhattan\""), "possible values: euclidean"),
        (format!("{PIPELINE}max_steps = \"many\""), "'many' for 'max_steps'"),
        (format!("{PIPELINE}sorted = 3"), "\"sorted\" takes true or false"),
        (format!("{PIPELINE}k = "), "line 7 is not valid TOML"),
        (PIPELINE.replace("version = 1", "version = 2"), "version 2, but this msr reads version 1"),
        (PIPELINE.replace("version = 1", ""), "add the line `version = 1`"),
        (PIPELINE.replace("output", "stats"), "\"output\" is missing"),
    ] {
        folder.put("jobs/p.toml", text);
        folder.fails("run jobs/p.toml", 2, &["jobs/p.toml", part]);
    }
    folder.put("jobs/p.toml", PIPELINE);
    folder.fails("run jobs/p.toml --check --set coords=x,z", 2, &["no column \"z\""]);
    folder.fails("run jobs/p.toml --set k", 2, &["KEY=VALUE"]);
}

#[test]
fn files_of_format_version_1_still_work() {
    let folder = Folder::new();
    copy_in(&folder, "tests/data/v1", "v1");
    folder.run("assign v1/points.csv --clusters v1/clusters.parquet -o a.arrow");
    folder.run("run v1/pipeline.toml");
    for table in ["a.arrow", "v1/out.parquet"] {
        assert_eq!(texts(&folder.read(table), "cluster"), ["0", "0", "0", "1", "1", "0"]);
    }
}

#[test]
fn files_of_release_0_2_still_work() {
    let folder = Folder::new();
    copy_in(&folder, "tests/data/v1_0.2", "stored");
    let labels = |table| texts(&folder.read(table), "cluster");
    for name in ["cover", "tree"] {
        folder.run(&format!(
            "assign stored/points.csv --clusters stored/{name}.clusters.parquet -o {name}.arrow"
        ));
        folder.run(&format!("run stored/{name}.toml"));
    }
    assert_eq!(labels("stored/cover/points.parquet"), ["0", "0", "0", "1", "1", "-1", "0"]);
    for table in ["cover.arrow", "tree.arrow", "stored/tree.parquet"] {
        assert_eq!(labels(table), ["0", "0", "0", "1", "1", "1", "0"], "{table}");
    }
}

#[test]
fn files_and_models_of_release_0_3_still_work() {
    let folder = Folder::new();
    copy_in(&folder, "tests/data/v1_0.3", "stored");
    let labels = |table: &str| texts(&folder.read(table), "cluster");
    for (name, model, expected) in [
        ("zones", "zones.model.parquet", ["1", "1", "1", "0", "0", "-1", "0"]),
        ("tree", "tree.model.arrow", ["0", "1", "0", "1", "2", "2", "0"]),
    ] {
        folder.run(&format!(
            "assign stored/points.csv --model stored/{model} --max-distance 1km -o {name}.arrow"
        ));
        folder.run(&format!("run stored/{name}.toml"));
        assert_eq!(labels(&format!("{name}.arrow")), expected);
        assert_eq!(labels(&format!("stored/{name}.parquet")), expected);
    }
    folder.run("assign stored/points.csv --clusters stored/zones.clusters.parquet -o c.arrow");
    assert_eq!(labels("c.arrow")[..3], labels("zones.arrow")[..3]);
}

#[test]
fn a_setting_is_spelled_as_the_user_writes_it() {
    let folder = Folder::new();
    folder.put("points.csv", "g,x,y\na,1,\n");
    folder.put("jobs/p.toml", format!("{PIPELINE}on_invalid = \"error\""));
    folder.fails("run jobs/p.toml", 1, &["; on_invalid = \"skip\" would"]);
    folder.fails(
        "cluster points.csv --coords x,y --on-invalid error -o o.csv",
        1,
        &["; --on-invalid skip would"],
    );
    let error =
        minsumradius::tree(&[0.0], 1, &Default::default(), &Default::default()).unwrap_err();
    assert!(error.to_string().contains("a stop rule: max_depth, max_clusters,"), "{error}");
}
