use std::collections::HashMap;

use super::*;

#[test]
fn every_country_has_its_expected_cost_for_k_up_to_6() {
    let folder = Folder::new();
    let table = fs::read_to_string(project("tests/data/cities15000_expected.csv")).unwrap();
    let expected: HashMap<&str, Vec<&str>> =
        table.lines().skip(1).map(|line| (&line[..2], line.split(',').collect())).collect();
    for k in 1..=6 {
        let log = folder.run(&format!(
            "cluster cities.parquet --coords lon,lat --group country -k {k} -o out/cities.arrow"
        ));
        assert!(log.starts_with("34,006 rows, 244 groups, 0 skipped, total cost "), "{log}");
        assert!(log.ends_with("wrote out/cities.arrow, out/cities.stats.arrow\n"), "{log}");
        let stats = folder.read("out/cities.stats.arrow");
        assert_eq!(texts(&stats, "optimal"), ["true"; 244]);
        for (country, cost) in texts(&stats, "country").iter().zip(numbers(&stats, "cost")) {
            let optimum: f64 = expected.get(country.as_str()).unwrap()[k].parse().unwrap();
            assert!(
                (cost - optimum).abs() <= 1e-9 * optimum + 8.0 * 2.9e-14,
                "{country}, k = {k}: {cost}"
            );
        }
    }
    let (labeled, input) = (folder.read("out/cities.arrow"), folder.read("cities.parquet"));
    assert_eq!(labeled.columns()[..input.num_columns()], *input.columns());
}

#[test]
fn all_cities_as_one_group_are_proven_in_the_plane_and_covered_on_the_sphere() {
    let folder = Folder::new();
    folder.run("cluster cities.parquet --coords lon,lat -k 6 -o a.arrow");
    assert_eq!(texts(&folder.read("a.stats.arrow"), "optimal"), ["true"]);
    let log = folder.run("cluster cities.parquet --coords lon,lat --metric haversine -o a.arrow");
    assert_eq!(log.matches("warning:").count(), 1, "{log}");
    assert_eq!(texts(&folder.read("a.stats.arrow"), "optimal"), ["false"]);
}

#[test]
fn the_tables_have_their_columns_and_values() {
    let folder = Folder::new();
    folder.put("in.csv", format!("{POINTS}c,,1\n,1,inf\n,7,7\n"));
    let log = folder
        .run("cluster in.csv --coords x,y --group g -o o.arrow --stats s.csv --clusters c.csv");
    assert!(log.starts_with("warning: 2 rows with a null, NaN, infinite or impossible coordinate got no label\n9 rows, 4 groups, 2 skipped"), "{log}");
    let labeled = folder.read("o.arrow");
    assert_eq!(texts(&labeled, "cluster"), [&LABELS[..], &["null", "null", "0"]].concat());
    assert_eq!(labeled["cluster"].data_type(), &DataType::Int32);
    assert_eq!(labeled.schema_ref().metadata()["minsumradius.format_version"], "1");
    assert!(labeled.schema_ref().metadata()["minsumradius.settings"].contains(r#""k":2"#));
    let (enclosing, stats) = (101f64.sqrt() / 2.0, folder.text("s.csv"));
    let expected = format!(
        "g,n_points,n_skipped,n_clusters,cost,enclosing_radius,gain,lower_bound,optimal\n\
         a,5,0,2,1.5,{enclosing},{},1.5,true\nb,1,0,1,0.0,0.0,0.0,0.0,true\nc,0,1,0,,,,,true\n,1,1,1,0.0,0.0,0.0,0.0,true\n",
        1.0 - 1.5 / enclosing
    );
    assert_eq!(stats, expected);
    let clusters = "g,cluster,n_points,radius,center_x,center_y\na,0,3,1.0,1.0,0.0\na,1,2,0.5,10.0,0.5\nb,0,1,0.0,5.0,5.0\n,0,1,0.0,7.0,7.0\n";
    assert_eq!(folder.text("c.csv"), clusters);
}

#[test]
fn a_tree_writes_its_nodes_and_names_the_other_split() {
    let folder = Folder::new();
    folder
        .run("tree points.csv --coords x,y --group g --max-depth 1 -o o.parquet --nodes n.parquet");
    let nodes = folder.read("n.parquet");
    assert_eq!(names(&nodes), "g node parent depth n_points radius center cluster");
    assert_eq!(texts(&nodes, "parent"), ["null", "0", "0", "null"]);
    assert_eq!(texts(&nodes, "cluster"), ["null", "0", "1", "0"]);
    assert_eq!(texts(&folder.read("o.stats.parquet"), "depth"), ["1", "0"]);
    let hints = |split: &str| {
        let log = folder.run(&format!("tree cities.parquet --coords lon,lat --group country --max-clusters 8 --split {split} -o o.arrow"));
        (log.matches("--split linked").count(), log.contains("warning"))
    };
    assert_eq!(["exact", "weighted", "valley"].map(hints), [(1, false), (0, false), (0, false)]);
}

#[test]
fn a_spent_budget_warns_once() {
    let folder = Folder::new();
    let log = folder.run(
        "cluster cities.parquet --coords lon,lat --group country -k 5 --max-steps 10 -o o.arrow",
    );
    assert!(log.matches("warning:").count() == 1 && log.contains("--max-steps"), "{log}");
    assert!(texts(&folder.read("o.stats.arrow"), "optimal").contains(&"false".into()));
}

#[test]
fn reruns_threads_and_kernels_give_the_same_bytes() {
    let folder = Folder::new();
    for ending in ["parquet", "arrow", "csv"] {
        let outputs = [("1", ""), ("1", ""), ("3", "scalar")].map(|(threads, kernels)| {
            let words = format!("cluster cities.parquet --coords lon,lat --group admin1 -k 3 --threads {threads} -o o.{ending} --clusters c.{ending}");
            log_of(folder.command(&words).env("MSR_KERNELS", kernels).output().unwrap(), 0);
            ["o", "o.stats", "c"].map(|name| folder.bytes(&format!("{name}.{ending}")))
        });
        assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2], "{ending}");
    }
}

#[test]
fn wrong_calls_get_one_sentence_and_status_2() {
    let folder = Folder::new();
    for (words, parts) in [
        (
            "cluster cities.parquet --coords lon,Lat -o o.arrow",
            &["no column \"Lat\" (did you mean \"lat\"?)", "\"geonameid\", \"name\""][..],
        ),
        (
            "cluster cities.parquet --coords lon,name -o o.arrow",
            &["column \"name\" has type", "numeric"],
        ),
        ("cluster points.csv --coords x,y -k 0 -o o.arrow", &["k is 0, but must be from 1 to 64"]),
        ("cluster points.csv --coords x,y -k 65 -o o.arrow", &["--max-clusters"]),
        ("cluster points.csv --coords x,x -o o.arrow", &["twice"]),
        ("cluster points.csv --coords x --metric haversine -o o.arrow", &["two coordinates"]),
        (
            "cluster points.csv --coords x,y --label-column g -o o.arrow",
            &["already has a column \"g\"", "--label-column"],
        ),
        ("cluster points.csv --coords x,y -o o.xlsx", &["cannot tell the format of o.xlsx"]),
        ("cluster points.csv --coords x,y -o o.arrow --compression gzip", &["--compression gzip"]),
        ("cluster points.csv --coords x,y -o o.arrow --stats ./o.arrow", &["two outputs"]),
        ("cluster points.csv --coords x,y -o new/../points.csv", &["is an input"]),
        ("tree points.csv --coords x,y -o o.arrow", &["a tree needs a stop rule"]),
        ("tree points.csv --coords x,y --min-gain 5 -o o.arrow", &["from 0 to 1"]),
    ] {
        folder.fails(words, 2, parts);
    }
    assert_eq!(folder.text("points.csv"), POINTS);
}

#[test]
fn a_flag_of_another_command_is_named_as_that() {
    let folder = Folder::new();
    for (line, tip) in [
        ("tree points.csv --outliers 3", "'--outliers' is for 'msr cluster'"),
        ("tree points.csv -k3", "a tree takes '--max-clusters'"),
        ("assign points.csv -k 3", "'-k' is for 'msr cluster'"),
        ("run job.toml -o out.csv", "write '--set output=VALUE'"),
        ("run job.toml --max-depth=2", "write '--set max_depth=VALUE'"),
    ] {
        let log = log_of(folder.command(line).output().unwrap(), 2);
        assert!(log.contains(tip), "{log}");
    }
}

#[test]
fn bad_data_names_its_place_and_has_status_1() {
    let folder = Folder::new();
    folder.put("gap.csv", "x,y\n1,2\n3,\n");
    folder.put("words.parquet", "not a table at all");
    folder.put("cut.parquet", &folder.bytes("cities.parquet")[..5000]);
    folder.fails(
        "cluster absent.parquet --coords x -o o.arrow",
        1,
        &["cannot read absent.parquet"],
    );
    folder.fails(
        "cluster words.parquet --coords x -o o.arrow",
        1,
        &["words.parquet", "not Parquet"],
    );
    folder.fails(
        "cluster cut.parquet --coords x -o o.arrow",
        1,
        &["cut.parquet", "damaged or incomplete"],
    );
    folder.fails(
        "cluster gap.csv --coords x,y --on-invalid error -o o.arrow",
        1,
        &["gap.csv: row 2, column \"y\"", "--on-invalid skip"],
    );
    folder.put("tokyo.csv", "a,b\n35.7,139.7\n");
    folder.fails(
        "cluster tokyo.csv --coords a,b --metric haversine -o o.arrow",
        1,
        &["tokyo.csv: row 1", "swapped"],
    );
}

#[test]
fn a_json_log_is_one_event_a_line_and_ends_in_a_summary() {
    let folder = Folder::new();
    let last = |log: String| {
        let mut events: Vec<serde_json::Value> =
            log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        events.pop().unwrap()
    };
    let summary = last(
        folder.run("cluster points.csv --coords x,y --group g -o o.arrow --log-format json -v"),
    );
    assert_eq!((&summary["event"], &summary["status"]), (&"summary".into(), &"done".into()));
    assert_eq!(
        (&summary["rows"], &summary["groups"], &summary["cost"]),
        (&6.into(), &2.into(), &1.5.into())
    );
    assert_eq!(summary["files"], serde_json::json!(["o.arrow", "o.stats.arrow"]));
    for words in [
        "cluster points.csv --coords z -o o.arrow --log-format json",
        "cluster --log-format json --nonsense",
    ] {
        let summary = last(log_of(folder.command(words).output().unwrap(), 2));
        assert_eq!((&summary["status"], &summary["exit_status"]), (&"failed".into(), &2.into()));
    }
    assert_eq!(folder.run("cluster points.csv --coords x,y -o o.arrow -q"), "");
}

#[test]
fn a_slow_group_is_logged_with_its_methods_and_their_work() {
    let folder = Folder::new();
    let mut rng = fastrand::Rng::with_seed(1);
    let rows: String = (0..3000).map(|_| format!("slow,{},{}\n", rng.f64(), rng.f64())).collect();
    folder.put("in.csv", format!("g,x,y\n{rows}"));
    let job = "cluster in.csv --coords x,y --group g -k 40 --max-steps 2000000 -o o.arrow";
    assert!(!folder.run(&format!("{job} -v --log-format json")).contains("slow_group"));
    let log = folder.run(&format!("{job} -vv --log-format json"));
    let line = log.lines().find(|line| line.contains("slow_group")).unwrap();
    let event: serde_json::Value = serde_json::from_str(line).unwrap();
    assert!(event["group"].as_str().unwrap().contains("slow") && event["rows"] == 3000, "{line}");
    let methods = event["methods"].as_array().unwrap();
    assert!(methods.iter().any(|method| method["stopped"] == "out of work"), "{line}");
    let steps: u64 = methods.iter().map(|method| method["steps"].as_u64().unwrap()).sum();
    assert!((1_000_000..4_000_000).contains(&steps), "{line}");
}

#[test]
fn names_cannot_steer_the_terminal() {
    let folder = Folder::new();
    folder.put("in.csv", "\"\x1b[2Ja\nb\",y\n1,2\n");
    assert!(!folder.fails("cluster in.csv --coords x -o o.arrow", 2, &["[2Ja"]).contains('\x1b'));
    assert!(
        !folder
            .fails("cluster \x1b[2J.csv --coords x -o o.arrow", 1, &["[2J.csv"])
            .contains('\x1b')
    );
}

#[test]
fn each_command_has_an_example_and_shells_have_completions() {
    let print = |words: &str| {
        String::from_utf8(Folder::new().command(words).output().unwrap().stdout).unwrap()
    };
    for command in ["cluster", "tree", "run", "assign", "completions"] {
        assert!(
            print(&format!("{command} --help")).contains(&format!("Example:\n  msr {command} "))
        );
    }
    assert!(
        print("completions bash").contains("--max-clusters")
            && print("completions zsh").starts_with("#compdef msr")
    );
}
